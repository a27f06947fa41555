# The ignored tests need a program that the install step brought, or ../shared, or are slow.
# Many only wait, so more run at once than there may be cores.
skip=()
have_shared "the tests that read ../shared" || skip=(--skip shared_)
cargo test -q --workspace --lib --tests -- --ignored --test-threads 4 "${skip[@]}"
