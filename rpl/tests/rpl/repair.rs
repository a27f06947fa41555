//! A mesh heals.

use motenet_base::{Random, SeededRandom};
use motenet_rpl::*;

use crate::mesh::*;

/// Set `MOTENET_SEEDS` for a longer search.
fn seeds() -> u64 {
    std::env::var("MOTENET_SEEDS").map_or(2, |seeds| seeds.parse().unwrap())
}

/// Settled 100-node grids, in both modes.
fn grids() -> impl Iterator<Item = Mesh> {
    MODES.into_iter().flat_map(move |mode| {
        (1..=seeds()).map(move |seed| {
            println!("{mode:?}, seed {seed}");
            let mut mesh = Mesh::grid(10, 10, 90, config(|it| it.mode = mode), seed);
            mesh.run_traffic(10);
            mesh
        })
    })
}

/// The router with the most nodes below it.
fn busiest(mesh: &Mesh) -> usize {
    let below = |router| {
        let ancestors = |node| std::iter::successors(Some(node), |&node| mesh.parent(node));
        (0..mesh.nodes.len()).filter(|&node| ancestors(node).any(|it| it == router)).count()
    };
    (1..mesh.nodes.len()).max_by_key(|&router| below(router)).unwrap()
}

#[test]
fn the_busiest_router_dies() {
    for mut mesh in grids() {
        let router = busiest(&mesh);
        mesh.nodes[router].alive = false;
        assert!(mesh.run_traffic(4) > 0);
        assert_eq!(mesh.run_traffic(5), 0);
    }
}

#[test]
fn a_dead_parent_is_noticed_with_no_traffic_at_all() {
    for mut mesh in grids() {
        let router = busiest(&mesh);
        mesh.nodes[router].alive = false;
        mesh.run(280);
        assert_eq!(mesh.run_traffic(1), 0);
    }
}

#[test]
fn the_busiest_router_reboots() {
    for mut mesh in grids() {
        mesh.reboot(busiest(&mesh));
        mesh.run_traffic(4);
        assert_eq!(mesh.run_traffic(5), 0);
    }
}

#[test]
fn the_root_reboots_with_nothing_stored_and_gets_each_dao_a_few_times() {
    for mut mesh in grids() {
        let before = mesh.sent[2];
        mesh.reboot(0);
        mesh.run(180);
        assert_eq!((mesh.rpl(0).routes().count(), mesh.run_traffic(3)), (99, 0));
        // In storing mode a DAO is made again at each of the 9 hops of an average path.
        let hops = if mesh.rpl(0).config().mode.is_storing() { 9 } else { 1 };
        assert!(mesh.sent[2] - before < 3 * 100 * hops, "{}", mesh.sent[2] - before);
    }
}

#[test]
fn the_root_comes_back_after_any_time_away() {
    for mut mesh in grids() {
        for seconds in [5, 40, 600] {
            mesh.nodes[0].alive = false;
            mesh.run(seconds);
            assert!(seconds < 600 || mesh.nodes[1..].iter().all(|node| node.rpl.dodag().is_none()));
            mesh.reboot(0);
            mesh.run_traffic(4);
            assert_eq!(mesh.run_traffic(2), 0, "{seconds} s");
        }
    }
}

#[test]
fn the_root_reboots_from_any_version_and_into_another_mode() {
    // The version passes 255 and 127, and lies on every side of the 240 that a reboot brings.
    for repairs in [0, 1, 15, 16, 17, 60, 150] {
        let mut mesh = Mesh::grid(3, 2, 90, Config::default(), repairs);
        mesh.run(60);
        for _ in 0..repairs {
            mesh.with(0, Rpl::global_repair);
            mesh.run(40);
        }
        assert_eq!(mesh.rpl(5).dodag().unwrap().version, mesh.rpl(0).dodag().unwrap().version);
        assert_eq!(mesh.run_traffic(1), 0);
        mesh.boot(0, config(|it| (it.role, it.mode) = (Role::Root, Mode::STORING)), 8);
        mesh.run_traffic(3);
        assert_eq!(
            (mesh.run_traffic(1), mesh.rpl(5).dodag().unwrap().mode),
            (0, Mode::STORING),
            "{repairs}"
        );
    }
}

#[test]
fn a_global_repair_reaches_every_node() {
    for mut mesh in grids() {
        mesh.with(0, Rpl::global_repair);
        mesh.run_traffic(3);
        assert!(mesh.nodes.iter().all(|node| node.rpl.dodag().unwrap().version == Lollipop(241)));
        assert_eq!(mesh.run_traffic(2), 0);
    }
}

#[test]
fn a_ring_that_breaks_turns_round_although_ranks_must_rise_past_their_limit() {
    for mode in MODES {
        let mut mesh = Mesh::grid(20, 1, 90, config(|it| it.mode = mode), 1);
        mesh.link(0, 19, 90);
        mesh.run_traffic(5);
        mesh.link(0, 1, 0);
        mesh.run_traffic(5);
        assert_eq!((mesh.run_traffic(2), mesh.parent(1)), (0, Some(2)), "{mode:?}");
    }
}

#[test]
fn a_branch_that_moves_leaves_no_routes_behind() {
    let links = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (1, 6), (6, 7)];
    let mut mesh = Mesh::with_links(8, &links, config(|it| it.mode = Mode::STORING));
    mesh.run(120);
    mesh.link(3, 4, 0);
    mesh.link(7, 4, 100);
    mesh.run(180);
    assert_eq!([2, 3, 6, 7].map(|node| mesh.rpl(node).routes().count()), [1, 0, 3, 2]);
    assert!(mesh.nodes[3].events.contains(&Event::ChildRemoved(link_local(4))));
}

#[test]
fn a_node_that_reboots_under_another_parent_is_found_whatever_it_had_counted_to() {
    for (mode, refreshes) in
        MODES.into_iter().flat_map(|mode| [0, 6, 11, 12, 13, 140].map(|it| (mode, it)))
    {
        let mut mesh = Mesh::with_links(4, &[(0, 1), (0, 2), (1, 3)], config(|it| it.mode = mode));
        mesh.run(120);
        for _ in 0..refreshes {
            mesh.with(0, Rpl::request_daos);
            mesh.run(25);
        }
        mesh.link(1, 3, 0);
        mesh.link(2, 3, 100);
        mesh.reboot(3);
        mesh.run(30);
        assert!(mesh.delivers(0, 3), "{mode:?} {refreshes}");
    }
}

#[test]
fn routes_and_children_of_a_dead_node_run_out() {
    for mode in MODES {
        let mut mesh = Mesh::grid(3, 1, 100, config(|it| it.mode = mode), 1);
        mesh.run(120);
        mesh.nodes[2].alive = false;
        mesh.run(28 * 60);
        assert_eq!(mesh.rpl(0).routes().count(), 2);
        mesh.run(2 * 60);
        assert_eq!(mesh.rpl(0).routes().count(), 1);
        assert!(mesh.nodes[1].events.contains(&Event::ChildRemoved(link_local(2))));
    }
}

#[test]
fn nodes_take_the_nearer_root_then_the_preferred_one_then_the_one_that_is_left() {
    let roots = |mesh: &Mesh| [1, 10].map(|node| node_of(mesh.rpl(node).dodag().unwrap().id));
    for mode in MODES {
        let mut mesh = Mesh::grid(12, 1, 90, config(|it| it.mode = mode), 1);
        mesh.run(120);
        let mut second = config(|it| (it.role, it.mode) = (Role::Root, mode));
        mesh.boot(11, second, 16);
        mesh.run(300);
        assert_eq!(roots(&mesh), [0, 11]);
        second.preference = 3;
        mesh.boot(11, second, 16);
        mesh.run(300);
        assert_eq!(roots(&mesh), [11, 11]);
        assert!(mesh.delivers(11, 1));
        mesh.nodes[11].alive = false;
        mesh.run(300);
        assert_eq!(roots(&mesh), [0, 0]);
        assert!(mesh.delivers(0, 10));
    }
}

#[test]
fn whatever_befalls_a_mesh_it_routes_again_five_minutes_later() {
    for (mode, seed) in
        MODES.into_iter().flat_map(|mode| (0..10 * seeds()).map(move |it| (mode, it)))
    {
        let random = &mut SeededRandom::new(seed);
        let mut mesh = Mesh::grid(5, 5, 90, config(|it| it.mode = mode), seed);
        for _ in 0..40 {
            let node = random.below(25) as usize;
            let (other, _) = mesh.nodes[node].links[random.below(2) as usize];
            match random.below(8) {
                0 => mesh.nodes[node].alive = node == 0,
                1 => mesh.reboot(node),
                2 if random.below(3) == 0 => mesh.reboot(0),
                3 if random.below(3) == 0 => mesh.with(0, Rpl::global_repair),
                4 | 5 => mesh.link_one_way(node, other, random.below(3) * 20),
                _ => _ = mesh.run_traffic(random.below(2)),
            }
            mesh.run(random.below(10).into());
        }
        for node in 0..25 {
            mesh.nodes[node].links.iter_mut().for_each(|link| link.1 = 90);
            if !mesh.nodes[node].alive {
                mesh.reboot(node);
            }
        }
        mesh.run_traffic(5);
        assert_eq!(mesh.run_traffic(3), 0, "{mode:?}, seed {seed}");
    }
}
