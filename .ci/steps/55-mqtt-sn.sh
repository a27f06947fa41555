# The gateway holds 1,000 clients, and each gets its messages back.
build_motenet
benches/mqtt-sn-clients --motenet "$target/debug/motenet"
