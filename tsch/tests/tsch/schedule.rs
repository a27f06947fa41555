//! The schedule, hopping and the settings' ranges.

use motenet_base::{Random, SeededRandom};
use motenet_ieee802154::{Asn, Channel};
use motenet_tsch::{
    Cell, CellSlot, Config, Hopping, Options, Peer, Schedule, ScheduleError, Timing,
};

fn cell(slotframe: u8, slot: u16) -> Cell {
    Cell::new(slotframe, slot, 0, Options::RX, Peer::ANY)
}

#[test]
fn look_ups_among_300_cells_agree_with_a_plain_search_at_any_slot_number() {
    let (mut table, mut random, lengths) =
        ([CellSlot::EMPTY; 300], SeededRandom::new(1), [397, 1009, 65_535]);
    let mut schedule = Schedule::new(&mut table);
    (0..3).for_each(|handle| schedule.set_slotframe(handle, lengths[usize::from(handle)]).unwrap());
    let cells: Vec<_> = (0..300)
        .map(|n| cell(n as u8 % 3, random.below(lengths[n % 256 % 3].into()) as u16))
        .collect();
    cells.iter().for_each(|&cell| schedule.add(cell).unwrap());
    let count = |asn: u64| {
        let falls = |cell: &&Cell| {
            Asn::new(asn).get() % u64::from(lengths[usize::from(cell.slotframe)])
                == cell.slot.into()
        };
        cells.iter().filter(falls).count()
    };
    for asn in
        [0, (1 << 32) - 200, Asn::MAX.get() - 399].into_iter().flat_map(|first| first..first + 400)
    {
        assert_eq!(schedule.at(Asn::new(asn)).count(), count(asn));
        let next = (asn..).find(|&slot| count(slot) > 0 || slot == 1 << 40).unwrap();
        assert_eq!(schedule.slots_until_next(Asn::new(asn)), Some((next - asn) as u16));
    }
}

#[test]
fn a_schedule_refuses_what_it_cannot_hold() {
    let mut table = [CellSlot::EMPTY; 2];
    let mut schedule = Schedule::new(&mut table);
    assert_eq!(schedule.add(cell(4, 0)), Err(ScheduleError::UnknownSlotframe(4)));
    assert_eq!(schedule.set_slotframe(4, 0), Err(ScheduleError::OutOfRange));
    (0..6).for_each(|handle| schedule.set_slotframe(handle, 7).unwrap());
    assert_eq!(schedule.set_slotframe(6, 7), Err(ScheduleError::TableFull));
    assert_eq!(schedule.add(cell(4, 7)), Err(ScheduleError::OutOfRange));
    assert_eq!(
        [4, 3, 2].map(|handle| schedule.add(cell(handle, 6))),
        [Ok(()), Ok(()), Err(ScheduleError::TableFull)]
    );
    schedule.remove_slotframe(3);
    assert!(schedule.cells().eq(&[cell(4, 6)]));
}

#[test]
fn hopping_follows_the_slot_number_and_leaves_excluded_channels_out() {
    assert_eq!(Hopping::STANDARD.channel(Asn::new(1), 2), Channel(18));
    let fewer = Hopping::STANDARD.without(&[11, 17, 26].map(Channel)).unwrap();
    let order = [16, 23, 18, 15, 25, 22, 19, 12, 13, 24, 14, 20, 21];
    for asn in (1 << 32) - 20..(1 << 32) + 20 {
        assert_eq!(
            fewer.channel(Asn::new(asn), u16::MAX),
            Channel(order[(asn as usize + 0xffff) % 13])
        );
    }
    assert!(Hopping::new([Channel(11)]).unwrap().without(&[Channel(11)]).is_err());
    assert!(Hopping::new(std::iter::repeat(Channel(11))).is_err());
}

#[test]
fn a_wrong_setting_is_named() {
    let name = |change: fn(&mut Config)| {
        let mut config = Config::default();
        change(&mut config);
        config.validate().err().map(|error| error.name)
    };
    assert_eq!(
        name(
            |config| config.timing = Timing::with_length(motenet_base::Duration::from_micros(7600))
        ),
        None
    );
    assert_eq!(
        name(
            |config| config.timing = Timing::with_length(motenet_base::Duration::from_micros(7500))
        ),
        Some("timing.length (µs)")
    );
    assert_eq!(
        name(|config| config.hopping = Hopping::new([Channel(5)]).unwrap()),
        Some("a hopping channel")
    );
    assert_eq!(name(|config| config.min_exponent = 6), Some("min_exponent"));
}
