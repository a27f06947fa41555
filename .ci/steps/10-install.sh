packages=$(cat .ci/debian-packages.txt)
if ! rustup target add thumbv7m-none-eabi thumbv7em-none-eabihf >/dev/null 2>&1; then
  packages+=" rustc-web cargo-web rust-web-src rust-web-clippy"
fi
if ! dpkg -s $packages >/dev/null 2>&1; then
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    $packages >/dev/null
fi
[[ -x $tools/bin/pip ]] || python3 -m venv "$tools"
"$tools/bin/pip" install -q --disable-pip-version-check -r .ci/python-packages.txt
command -v cargo-fuzz >/dev/null || cargo install -q cargo-fuzz --locked --debug --root "$tools"
