# Every package can be made, and holds the README and both licences. `.ci/try-outside` builds them.
cargo package -q --workspace --no-verify --allow-dirty
for name in motenet motenet-sim $(embedded_crates | sed 's|^|motenet-|'); do
  held=$(tar -tzf "$target/package/$name"-[0-9]*.crate | grep -cE '^[^/]*/(README.md|LICENSE-[A-Z]*)$') || true
  [[ $held == 3 ]] || { echo "$name lacks its README or a licence"; exit 1; }
done
