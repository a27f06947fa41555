//! Operations and bytes a second, for each case beside its peer and a plain copy.

use std::time::Instant;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};

fn cases(criterion: &mut Criterion) {
    for case in motenet_benches::cases() {
        let mut group = criterion.benchmark_group(case.name);
        group.throughput(Throughput::ElementsAndBytes {
            elements: 1,
            bytes: case.input.len() as u64,
        });
        for (name, side) in [("ours", case.ours), (case.peer_name, case.peer), ("copy", case.floor)]
        {
            group.bench_function(name, |bencher| {
                bencher.iter_custom(|count| {
                    let start = Instant::now();
                    side(count);
                    start.elapsed()
                });
            });
        }
    }
}

/// A secured Zigbee toggle command, from the network header to the cluster library's.
fn zigbee(criterion: &mut Criterion) {
    use motenet_base::{Key, SoftwareAes};
    use motenet_ieee802154::ExtendedAddress;
    use motenet_zigbee_app::wire::{aps, zcl};
    use motenet_zigbee_nwk::wire::{Auxiliary, Header, KeyId};

    let (mut aes, key, sender) = (SoftwareAes::new(), Key::new([7; 16]), ExtendedAddress(1));
    let mut frame = [&[0x48, 2, 0, 0, 0x2b, 0x4a, 30, 1][..], &[0; 29]].concat();
    let toggle = [0x40, 1, 6, 0, 4, 1, 1, 9, 1, 5, 2];
    let security = Auxiliary::new(KeyId::Network(0), 1, sender);
    security.seal(&mut aes, (&key, sender), &mut frame, 8, &toggle).unwrap();
    criterion.bench_function("zigbee-open", |bencher| {
        bencher.iter(|| {
            let (frame, mut plain) = (std::hint::black_box(&frame[..]), [0; 116]);
            let header_len = frame.len() - Header::parse(frame).unwrap().1.len();
            let payload = Auxiliary::open(&mut aes, (&key, sender), frame, header_len, &mut plain);
            zcl::Header::parse(aps::Header::parse(payload.unwrap()).unwrap().1).unwrap().0
        });
    });
}

criterion_group!(benches, cases, zigbee);
criterion_main!(benches);
