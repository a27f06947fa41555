# The published crates build with the `rust-version` that they state.
version=$(sed -n 's/^rust-version = "\(.*\)"/\1.0/p' Cargo.toml)
if rustup toolchain install --profile minimal --no-self-update "$version" >/dev/null 2>&1; then
  oldest=$(dirname "$(rustup which --toolchain "$version" rustc)")
else
  oldest=$tools/rust-$version/bin
  [[ -x $oldest/rustc ]] || micromamba create -q -y -p "${oldest%/bin}" -c conda-forge --no-deps \
    "rust=$version" "rust-std-$(rustc --print host-tuple)=$version" >/dev/null
fi
export PATH=$oldest:$PATH
rustc --version | grep -F "rustc $version"
cargo check -q --locked --target-dir "$target/oldest" --all-features -p motenet -p motenet-sim \
  $(embedded_crates | sed 's|^|-p motenet-|')
