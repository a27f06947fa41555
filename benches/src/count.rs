//! Runs one side of one case for `compare` to count: `count CASE SIDE TIMES`. Alone, it checks
//! that the sides agree, and lists the cases.

use motenet_benches::cases;

fn main() {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [name, side, times] = &args[..] else {
        for case in cases() {
            assert_eq!((case.ours)(1), (case.peer)(1), "the sides of {} differ", case.name);
            println!("{}\t{}", case.name, case.peer_name);
        }
        return;
    };
    let case = cases().find(|case| case.name == name).expect("no such case");
    let run = match side.as_str() {
        "ours" => case.ours,
        "peer" => case.peer,
        _ => case.floor,
    };
    run(times.parse().expect("TIMES is a number"));
}
