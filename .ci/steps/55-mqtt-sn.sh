# The gateway holds 1,000 clients, and each gets its messages back.
cargo build -q
benches/mqtt-sn-clients --motenet "$target/debug/motenet"
