# The ignored tests need a program that the install step brought, or ../shared.
skip=()
have_shared "the tests that read ../shared" || skip=(--skip shared_)
cargo test -q --workspace --lib --tests -- --ignored "${skip[@]}"
