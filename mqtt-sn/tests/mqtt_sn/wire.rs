use motenet_mqtt_sn::wire::*;

#[test]
fn every_message_has_the_layout_of_its_table() {
    let (id, topic_id, code) = (MessageId(0x0304), TopicId(0x0102), ReturnCode::INVALID_TOPIC_ID);
    let ack = TopicAck { topic_id, id, code };
    let will = Some(WillTopic { qos: Qos::AtLeastOnce, retain: true, name: b"w" });
    let connect = Connect {
        will: true,
        clean_session: true,
        protocol_id: 1,
        keep_alive: 60,
        client_id: b"c",
    };
    let (qos, topic) = (Qos::Unconnected, Topic::Short(*b"ab"));
    let publish = Publish { dup: true, qos, retain: true, topic, id, payload: b"p" };
    let subscribe = |filter| Message::Subscribe { dup: false, qos: Qos::ExactlyOnce, id, filter };
    let cases: &[(Message, &[u8])] = &[
        (Message::Advertise { gateway_id: 7, duration: 900 }, &[5, 0x00, 7, 3, 0x84]),
        (Message::SearchGw { radius: 2 }, &[3, 0x01, 2]),
        (Message::GwInfo { gateway_id: 7, address: &[8, 9] }, &[5, 0x02, 7, 8, 9]),
        (Message::Connect(connect), &[7, 0x04, 0x0c, 1, 0, 60, b'c']),
        (Message::ConnAck(code), &[3, 0x05, 2]),
        (Message::WillTopicReq, &[2, 0x06]),
        (Message::WillTopic(will), &[4, 0x07, 0x30, b'w']),
        (Message::WillTopic(None), &[2, 0x07]),
        (Message::WillMsgReq, &[2, 0x08]),
        (Message::WillMsg(b"m"), &[3, 0x09, b'm']),
        (Message::Register { topic_id, id, name: b"t" }, &[7, 0x0a, 1, 2, 3, 4, b't']),
        (Message::RegAck(ack), &[7, 0x0b, 1, 2, 3, 4, 2]),
        (Message::Publish(publish), &[8, 0x0c, 0xf2, b'a', b'b', 3, 4, b'p']),
        (Message::PubAck(ack), &[7, 0x0d, 1, 2, 3, 4, 2]),
        (Message::PubComp(id), &[4, 0x0e, 3, 4]),
        (Message::PubRec(id), &[4, 0x0f, 3, 4]),
        (Message::PubRel(id), &[4, 0x10, 3, 4]),
        (subscribe(Filter::Name(b"#")), &[6, 0x12, 0x40, 3, 4, b'#']),
        (subscribe(Filter::Predefined(topic_id)), &[7, 0x12, 0x41, 3, 4, 1, 2]),
        (Message::SubAck(Qos::AtLeastOnce, ack), &[8, 0x13, 0x20, 1, 2, 3, 4, 2]),
        (Message::Unsubscribe { id, filter: Filter::Short([65, 66]) }, &[7, 0x14, 2, 3, 4, 65, 66]),
        (Message::UnsubAck(id), &[4, 0x15, 3, 4]),
        (Message::PingReq(b"c"), &[3, 0x16, b'c']),
        (Message::PingResp, &[2, 0x17]),
        (Message::Disconnect(None), &[2, 0x18]),
        (Message::Disconnect(Some(258)), &[4, 0x18, 1, 2]),
        (Message::WillTopicUpd(will), &[4, 0x1a, 0x30, b'w']),
        (Message::WillTopicResp(code), &[3, 0x1b, 2]),
        (Message::WillMsgUpd(b"m"), &[3, 0x1c, b'm']),
        (Message::WillMsgResp(code), &[3, 0x1d, 2]),
        (Message::Other(MessageType(0x03), &[9]), &[3, 0x03, 9]),
    ];
    for &(message, bytes) in cases {
        let mut out = [0; 16];
        let len = message.emit(&mut out).unwrap();
        assert_eq!(&out[..len], bytes, "{message:?}");
        assert_eq!(Message::parse(bytes), Ok(message));
        let long = [&[1, 0, bytes[0] + 2], &bytes[1..]].concat();
        assert_eq!(Message::parse(&long), Ok(message));
    }
}

#[test]
fn the_length_grows_to_three_bytes_after_255() {
    let (payload, mut out) = (vec![0; 65_532], vec![0; 70_000]);
    for (len, start, total) in
        [(253, &[255, 9][..], 255), (254, &[1, 1, 2, 9], 258), (65_531, &[1, 255, 255, 9], 65_535)]
    {
        let message = Message::WillMsg(&payload[..len]);
        assert_eq!(message.emit(&mut out), Ok(total));
        assert!(out.starts_with(start));
        assert_eq!(Message::parse(&out[..total]), Ok(message));
    }
    assert_eq!(Message::WillMsg(&payload).emit(&mut out), Err(Error::TooLong));
}

#[test]
fn errors_name_the_cause() {
    assert_eq!(Message::parse(&[]), Err(Error::Truncated));
    assert_eq!(Message::parse(&[3, 0x18, 0]), Err(Error::Truncated));
    assert_eq!(Message::parse(&[0, 0x17]), Err(Error::LengthMismatch(0)));
    assert_eq!(Message::parse(&[3, 0x17, 0]), Err(Error::TrailingBytes));
    assert_eq!(Message::parse(&[7, 0x0c, 3, 0, 0, 0, 0]), Err(Error::ReservedTopicType));
}

#[test]
fn an_encapsulation_counts_only_its_own_bytes() {
    let datagram = [5, 0xfe, 2, 0xab, 0xcd, 2, 0x17];
    let encapsulation = Encapsulation { radius: 2, node_id: &[0xab, 0xcd] };
    assert_eq!(Encapsulation::strip(&datagram), Ok((Some(encapsulation), &datagram[5..])));
    let mut out = [0; 5];
    assert_eq!((encapsulation.emit(&mut out), &out[..]), (Ok(5), &datagram[..5]));
    // The first byte of a long length is no type.
    assert_eq!(Encapsulation::strip(&[1, 0xfe, 0]), Ok((None, &[1, 0xfe, 0][..])));
    assert_eq!(Encapsulation::strip(&[2, 0xfe, 0]), Err(Error::Truncated));
}
