//! TASA's and MODESA's plans, checked by playing them out.

use motenet_base::{Random, SeededRandom};
use motenet_tsch::central::{Algorithm, Config, Error, Link, Node, plan};

const BOTH: [Algorithm; 2] = [Algorithm::Tasa, Algorithm::Modesa];

#[test]
fn every_plan_is_free_of_conflicts_and_carries_all_the_traffic() {
    for (seed, algorithm) in (0..300).flat_map(|seed| BOTH.map(|algorithm| (seed, algorithm))) {
        let mut random = SeededRandom::new(seed);
        let count = 2 + random.below(30) as usize;
        let parents: Vec<_> = (0..count).map(|node| random.below(node as u32) as usize).collect();
        let mut held: Vec<_> =
            (0..count).map(|node| if node == 0 { 0 } else { random.below(4) as u16 }).collect();
        let density = random.below(40);
        let noise: Vec<_> = (0..count * count).map(|_| random.below(100) < density).collect();
        let reaches =
            |a: usize, b: usize| parents[a] == b || parents[b] == a || noise[a * count + b];
        let mut config = Config::new(algorithm);
        (config.channel_offsets, config.sink_radios) =
            (1 + random.below(4) as u16, 1 + random.below(3) as u8);
        let mut nodes: Vec<_> =
            (0..count).map(|node| Node::new(parents[node], held[node])).collect();
        nodes[0] = Node::SINK;

        let (total, mut links) = (held.iter().sum::<u16>(), Vec::<Link>::new());
        let slots = plan(&config, &mut nodes, &reaches, &mut |link| links.push(link)).unwrap();
        assert_eq!(slots, links.last().map_or(0, |link| link.slot + 1));
        assert!(links.is_sorted_by_key(|link| link.slot));
        for slot in links.chunk_by(|a, b| a.slot == b.slot) {
            for node in 0..count {
                let radios = if node == 0 { config.sink_radios.into() } else { 1 };
                assert!(
                    slot.iter().filter(|link| link.src == node || link.dst == node).count()
                        <= radios
                );
            }
            for (index, link) in slot.iter().enumerate() {
                assert!(
                    link.dst == parents[link.src] && link.channel_offset < config.channel_offsets
                );
                for other in
                    slot[..index].iter().filter(|other| other.channel_offset == link.channel_offset)
                {
                    let mut pairs = [link.src, link.dst]
                        .into_iter()
                        .flat_map(|a| [(a, other.src), (a, other.dst)]);
                    assert!(
                        pairs.all(|(a, b)| a != b && !reaches(a, b) && !reaches(b, a)),
                        "seed {seed}"
                    );
                }
                held[link.src] =
                    held[link.src].checked_sub(1).expect("a cell with nothing to send");
                held[link.dst] += 1;
            }
        }
        assert_eq!(held[0], total, "seed {seed}, {algorithm:?}");
    }
}

#[test]
fn a_line_and_a_star_take_the_fewest_slots_possible() {
    for algorithm in BOTH {
        let slots = |parent: fn(usize) -> usize, radios| {
            let mut nodes: Vec<_> = [Node::SINK]
                .into_iter()
                .chain((1..=12).map(|node| Node::new(parent(node), 1)))
                .collect();
            let mut config = Config::new(algorithm);
            config.sink_radios = radios;
            plan(&config, &mut nodes, &|_, _| true, &mut |_| {})
        };
        assert_eq!(
            [slots(|node| node - 1, 1), slots(|_| 0, 1), slots(|_| 0, 3)],
            [Ok(23), Ok(12), Ok(4)]
        );
    }
}

#[test]
fn what_cannot_be_planned_is_an_error() {
    let mut config = Config::new(Algorithm::Tasa);
    let outcome =
        |config: &Config, node| plan(config, &mut [Node::SINK, node], &|_, _| true, &mut |_| {});
    for parent in [1, 2] {
        let error = outcome(&config, Node::new(parent, 1)).unwrap_err();
        assert_eq!(error.to_string(), "the parents of node 1 lead to no sink");
    }
    config.slots = 3;
    assert_eq!(
        [3, 4].map(|load| outcome(&config, Node::new(0, load))),
        [Ok(3), Err(Error::DoesNotFit)]
    );
    config.channel_offsets = 0;
    assert_eq!(
        outcome(&config, Node::new(0, 1)),
        Err(Error::Setting(config.validate().unwrap_err()))
    );
}
