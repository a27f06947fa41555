//! The codec's edges.

use motenet_rpl::Error;
use motenet_rpl::wire::*;

fn dao(options: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, 1], options].concat()
}

#[test]
fn each_group_of_targets_takes_the_first_transit_after_it() {
    let (target, transit) = (|id| [5, 3, 0, 8, id], |lifetime| [6, 4, 0, 0, 0, lifetime]);
    let options: [&[u8]; _] = [
        &transit(9),
        &target(1),
        &[0],
        &target(2),
        &transit(10),
        &transit(11),
        &target(3),
        &transit(12),
        &target(4),
    ];
    let body = dao(&options.concat());
    let Ok(Message::Dao(dao)) = Message::parse(2, &body) else { panic!() };
    let paths =
        dao.paths().map(|(target, transit)| (target.address.octets()[0], transit.path_lifetime));
    assert_eq!(paths.collect::<Vec<_>>(), [(1, 10), (2, 10), (3, 12)]);
}

#[test]
fn a_prefix_must_fit_its_option_and_a_parent_must_be_whole() {
    assert_eq!(Message::parse(2, &dao(&[5, 3, 0, 9, 1])), Err(Error::PrefixLength(9)));
    assert_eq!(
        Message::parse(2, &dao(&[&[5, 19, 0, 129][..], &[0; 17]].concat())),
        Err(Error::PrefixLength(129))
    );
    assert_eq!(Message::parse(2, &dao(&[6, 5, 0, 0, 0, 0, 0])), Err(Error::Truncated));
}

#[test]
fn unknown_codes_and_options_come_back_as_they_were() {
    for (code, body) in [(2, dao(&[99, 2, 7, 8, 1, 1, 0])), (9, vec![1, 2, 3])] {
        let mut out = [0xee; 20];
        let len = Message::parse(code, &body).unwrap().emit(&mut out).unwrap();
        assert_eq!(out[..len], body);
    }
}

#[test]
fn a_value_too_wide_for_its_field_is_not_written() {
    use motenet_rpl::{Mode, Rank};

    let mut dio = Dio::new(0, std::net::Ipv6Addr::LOCALHOST, Mode(8), Rank(1));
    assert_eq!(Message::Dio(dio).emit(&mut [0; 400]), Err(Error::FieldOverflow));
    (dio.mode, dio.options) = (Mode::STORING, Options::new(&[ControlOption::Other(99, &[0; 256])]));
    assert_eq!(Message::Dio(dio).emit(&mut [0; 400]), Err(Error::FieldOverflow));
    let colour = MetricValue::LinkColour { colour: 1024, links: 0 };
    assert_eq!(colour.emit(&mut [0; 2]), Err(Error::FieldOverflow));
    assert_eq!(MetricValue::Etx(1).emit(&mut [0; 1]), Err(Error::BufferFull));
}

#[test]
fn a_metric_is_written_up_to_the_width_of_its_fields() {
    let energy = |source| MetricValue::Energy { include: false, source, estimate: Some(9) };
    for (widest, bytes, too_wide) in [
        (energy(3), &[0x07, 9][..], energy(4)),
        (
            MetricValue::LinkQuality { level: 7, links: 1 },
            &[0xe1],
            MetricValue::LinkQuality { level: 8, links: 1 },
        ),
        (
            MetricValue::LinkQuality { level: 1, links: 31 },
            &[0x3f],
            MetricValue::LinkQuality { level: 1, links: 32 },
        ),
        (
            MetricValue::LinkColour { colour: 1, links: 63 },
            &[0, 0x7f],
            MetricValue::LinkColour { colour: 1, links: 64 },
        ),
    ] {
        let mut out = [0; 4];
        let len = widest.emit(&mut out).unwrap();
        assert_eq!(&out[..len], bytes);
        assert_eq!(too_wide.emit(&mut out), Err(Error::FieldOverflow));
    }
}

#[test]
fn a_refused_message_is_told_with_the_value_at_fault() {
    let words = |code, body: &[u8]| Message::parse(code, body).unwrap_err().to_string();
    assert_eq!(words(0x81, &[0; 30]), "secure RPL (code 0x81) is not supported");
    assert_eq!(words(2, &dao(&[5, 3, 0, 9, 1])), "a prefix of 9 bits does not fit its option");
}
