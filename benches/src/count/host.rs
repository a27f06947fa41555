//! `count TIMES` runs every side that often and twice as often, for callgrind. Alone, it lists the
//! cases. Either way it checks that the sides agree.

use std::hint::black_box;

use motenet_benches::cases;

/// Callgrind closes a count at each call.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn count_mark() {
    black_box("mark");
}

pub fn main() {
    for case in cases() {
        assert_eq!((case.ours)(1), (case.peer)(1), "the sides of {} differ", case.name);
    }
    let sides = cases().flat_map(|case| [case.ours, case.peer, case.floor]);
    let names = cases().map(|case| (case.name, case.peer_name));
    #[cfg(feature = "alone")]
    let (sides, names) = (
        sides.chain(motenet_benches::alone::all().map(|it| it.run)),
        names.chain(motenet_benches::alone::all().map(|it| (it.name, ""))),
    );
    let Some(times) = std::env::args().nth(1) else {
        return names.for_each(|(name, peer)| println!("{name}	{peer}"));
    };
    let times: u64 = times.parse().expect("TIMES is a number");
    count_mark();
    for side in sides {
        for rounds in [1, 2] {
            side(rounds * times);
            count_mark();
        }
    }
}
