(cd no-panic && cargo fmt --check)
no-panic/prove
