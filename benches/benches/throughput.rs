//! Operations and bytes a second, for each case beside its peer and a plain copy.

use std::hint::black_box;
use std::time::Instant;

use criterion::{Bencher, Criterion, Throughput, criterion_group, criterion_main};
use motenet_benches::{MIX, Side};

fn packets_of(bytes: usize) -> Throughput {
    Throughput::ElementsAndBytes { elements: 1, bytes: bytes as u64 }
}

/// A side sets itself up at each call, and a mix runs whole rounds, so short runs are scaled down
/// from a longer one.
fn time(bencher: &mut Bencher<'_>, side: Side) {
    bencher.iter_custom(|count| {
        let (start, whole) = (Instant::now(), count.next_multiple_of(16 * MIX as u64));
        side(whole);
        start.elapsed().mul_f64(count as f64 / whole as f64)
    });
}

fn compared(criterion: &mut Criterion) {
    for case in motenet_benches::cases() {
        let mut group = criterion.benchmark_group(case.name);
        group.throughput(packets_of(case.input.len()));
        for (name, side) in [("ours", case.ours), (case.peer_name, case.peer), ("copy", case.floor)]
        {
            group.bench_function(name, |bencher| time(bencher, side));
        }
    }
}

fn alone(criterion: &mut Criterion) {
    for case in motenet_benches::alone::all() {
        let mut group = criterion.benchmark_group(case.name);
        group.throughput(packets_of(case.bytes));
        group.bench_function("ours", |bencher| time(bencher, case.run));
        if case.bytes > 0 {
            let (from, mut to) = (vec![0_u8; case.bytes], vec![0; case.bytes]);
            group.bench_function("copy", |bencher| {
                bencher.iter(|| black_box(&mut to).copy_from_slice(black_box(&from)));
            });
        }
    }
}

criterion_group!(benches, compared, alone);
criterion_main!(benches);
