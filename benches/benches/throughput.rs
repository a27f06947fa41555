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

criterion_group!(benches, cases);
criterion_main!(benches);
