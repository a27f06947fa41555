cargo fmt --all --check
cargo clippy -q --locked --workspace --all-targets --all-features -- -D warnings
RUSTDOCFLAGS="-D warnings" cargo doc -q --workspace --no-deps --all-features --lib

python=$( (git ls-files '*.py'; git grep -l '^#!/usr/bin/env python') | sort -u)
ruff check -q $python
ruff format -q --check $python
mypy --strict --scripts-are-modules --cache-dir "$target/mypy" $(grep -v /tests/ <<<"$python")
