cargo test -q --workspace
