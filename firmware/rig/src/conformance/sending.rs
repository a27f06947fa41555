//! The cases about transmissions.

use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::TxStatus::{Acked, ChannelBusy, Failed, Late, NoAck, Sent};

use super::script::{OWN, PEER, ack, assert_near, broadcast, data, filter, to_us};
use super::{Bench, Script, Step};

pub(super) fn frames_of_each_length_go_out_as_given(bench: &dyn Bench) {
    let (mut script, frames) = (Script::default(), [1, 3, 64, 125].map(|len| to_us(9, len)));
    for ((frame, channel), at) in
        frames.iter().zip([11, 12, 25, 26]).zip((10_000..).step_by(10_000))
    {
        script.send(at, frame).channel = Channel(channel);
    }
    let log = bench.play(&script);
    assert_eq!(
        (log.sent_bytes(), log.transmitted().0),
        (frames.iter().map(Vec::as_slice).collect(), vec![Sent; 4])
    );
    assert_eq!(log.sent.iter().map(|frame| frame.channel.0).collect::<Vec<_>>(), [11, 12, 25, 26]);
    for ((frame, reported), (asked, _)) in
        log.sent.iter().zip(log.transmitted().1).zip(&script.steps)
    {
        assert_near(reported as f64, frame.at);
        assert!(reported < asked + 1000);
    }
}

pub(super) fn a_timed_frame_keeps_its_instant(bench: &dyn Bench) {
    let (mut script, instants) = (Script::default(), [20_001, 40_333, 60_777, 81_023]);
    for (at, (lead, cca)) in instants.into_iter().zip([
        (5000, false),
        (5000, true),
        (bench.lead(), false),
        (bench.lead(), true),
    ]) {
        script.send_at(at - lead, at, &to_us(1, 125)).cca = cca;
    }
    let log = bench.play(&script);
    assert_eq!((log.transmitted().0, log.sent.len()), (vec![Sent; 4], 4));
    for ((frame, reported), at) in log.sent.iter().zip(log.transmitted().1).zip(instants) {
        assert_near(frame.at, at as f64);
        assert_near(reported as f64, at as f64);
    }
}

pub(super) fn a_late_frame_is_not_sent(bench: &dyn Bench) {
    let mut script = Script::default();
    script.send_at(10_000, 0, &broadcast(1));
    script.send_at(20_000, 20_100, &broadcast(2));
    script.send_at(30_000, 30_100, &broadcast(3)).cca = true;
    script.send(40_000, &broadcast(4));
    let log = bench.play(&script);
    assert_eq!(log.transmitted().0, [Late, Late, Late, Sent]);
    assert_eq!(log.sent_bytes(), [broadcast(4)]);
}

pub(super) fn a_frame_that_the_radio_cannot_send_fails(bench: &dyn Bench) {
    let mut script = Script::default();
    script.send(10_000, &broadcast(1)).channel = Channel(10);
    script.send(20_000, &broadcast(2)).channel = Channel(27);
    script.send(30_000, &[]);
    script.send(40_000, &to_us(3, 126));
    script.send(50_000, &broadcast(4));
    let log = bench.play(&script);
    assert_eq!(log.transmitted().0, [Failed, Failed, Failed, Failed, Sent]);
    assert_eq!(log.sent_bytes(), [broadcast(4)]);
}

pub(super) fn only_the_right_ack_in_time_counts(bench: &dyn Bench) {
    let mut script = Script::default();
    // The frame lasts 1,056 µs. The second ACK is as late as one may be.
    let replies =
        [(ack(1), 352), ([0x12, 0, 2], 660), (ack(9), 352), (ack(4), 352), (ack(5), 2000)];
    for ((reply, delay), sequence) in replies.into_iter().zip(1..) {
        let at = 20_000 * u64::from(sequence);
        script.send_at(at - 2000, at, &data(sequence, OWN, PEER, 30)).await_ack = true;
        script.arrive(at + 1056 + delay, &reply).is_intact = sequence != 4;
    }
    let log = bench.play(&script);
    let [plain, pending] = [false, true].map(|frame_pending| Acked { frame_pending });
    assert_eq!(
        (log.transmitted().0, log.seen.len()),
        (vec![plain, pending, NoAck, NoAck, NoAck], 5)
    );
    for (reported, frame) in log.transmitted().1.into_iter().zip(&log.sent) {
        assert_near(reported as f64, frame.at);
    }
}

pub(super) fn the_window_goes_on_after_a_transmission(bench: &dyn Bench) {
    let mut script = Script::default();
    script.listen(10_000, Some(filter()));
    script.send_at(15_000, 30_000, &broadcast(9)).channel = Channel(20);
    // This one is acknowledged while the other waits, and must not disturb it.
    script.arrive(20_000, &to_us(1, 30));
    script.arrive(31_500, &to_us(2, 30));
    let log = bench.play(&script);
    assert_eq!(log.sequences(), [1, 2]);
    assert_eq!(log.sent_bytes(), [&ack(1)[..], &broadcast(9), &ack(2)]);
    assert_eq!(log.sent.iter().map(|frame| frame.channel.0).collect::<Vec<_>>(), [15, 20, 15]);
}

pub(super) fn an_enhanced_ack_is_exchanged_in_a_slot(bench: &dyn Bench) {
    let (mut script, reply) = (Script::default(), [0x02, 0x22, 1, 0x02, 0x0f, 0, 0]);
    script.window(10_000, 21_020, 23_220);
    let end = script.arrive(22_120, &to_us(1, 125)).end() as u64;
    script.send_at(end + 300, end + 1000, &reply);
    script.send_at(30_500, 32_120, &data(2, OWN, PEER, 125));
    script.window(end + 10_200, end + 10_800, end + 11_200);
    script.arrive(end + 11_000, &[0x02, 0x22, 2, 0x02, 0x0f, 0, 0]);
    let log = bench.play(&script);
    assert_eq!((log.sequences(), log.transmitted().0), (vec![1, 2], vec![Sent, Sent]));
    assert_eq!(log.sent[0].bytes, reply);
    assert_near(log.sent[0].at, (end + 1000) as f64);
}

pub(super) fn a_busy_channel_holds_a_frame_back(bench: &dyn Bench) {
    let mut script = Script::default();
    script.arrive(20_000, &to_us(1, 125));
    script.send(21_000, &broadcast(1)).cca = true;
    script.listen(30_000, Some(filter()));
    let end = script.arrive(40_000, &to_us(2, 125)).end() as u64;
    script.send(41_000, &broadcast(2)).cca = true;
    // Between a frame and its ACK the air is silent, but not free.
    script.send(end + 30, &broadcast(3)).cca = true;
    script.arrive(60_000, &to_us(3, 125)).channel = Channel(16);
    script.send(61_000, &broadcast(4)).cca = true;
    let log = bench.play(&script);
    assert_eq!(log.transmitted().0, [ChannelBusy, ChannelBusy, ChannelBusy, Sent]);
    assert_eq!((log.sequences(), log.sent_bytes()), (vec![2], vec![&ack(2)[..], &broadcast(4)]));
}

pub(super) fn a_timed_frame_cuts_a_reception_off(bench: &dyn Bench) {
    let mut script = Script::default();
    script.listen(10_000, Some(filter()));
    script.send_at(15_000, 22_500, &broadcast(9));
    script.arrive(20_000, &to_us(1, 125));
    script.arrive(30_000, &to_us(2, 30));
    let log = bench.play(&script);
    assert_eq!((log.sequences(), log.sent_bytes()), (vec![2], vec![&broadcast(9)[..], &ack(2)]));
    assert_near(log.sent[0].at, 22_500.0);
}

pub(super) fn a_stall_makes_a_frame_late_and_never_mistimed(bench: &dyn Bench) {
    let mut script = Script::default();
    script.send_at(10_000, 20_000, &broadcast(1));
    script.steps.push((15_000, Step::Stall(100_000)));
    script.send(110_000, &broadcast(2));
    let log = bench.play(&script);
    // A radio that needs no processor for it may keep the instant.
    match log.transmitted().0[..] {
        [Late, Sent] => assert_eq!(log.sent_bytes(), [broadcast(2)]),
        [Sent, Sent] => assert_near(log.sent[0].at, 20_000.0),
        _ => panic!("{log:?}"),
    }
}
