//! An observation as server-sent events.

use std::time::Duration;

use hyper::{Response, header};
use motenet_coap::proxy::Outcome;
use tokio::sync::mpsc;

use super::response::{self, Answer, Body};
use super::shared::Hold;
use crate::output::is_active;

pub(super) const MEDIA_TYPE: &str = "text/event-stream";
/// A comment this often shows whether the client is still there.
const HEARTBEAT: Duration = Duration::from_secs(15);

pub(super) struct Event {
    text: String,
    /// It holds a state of the resource, and not an error.
    pub(super) is_state: bool,
    is_last: bool,
}

pub(super) fn event(outcome: &Outcome<'_>) -> Option<Event> {
    let code = match outcome {
        Outcome::Reply(reply) if reply.code().is_success() => {
            return Some(Event {
                text: state(reply.payload()),
                is_state: true,
                is_last: !reply.is_live(),
            });
        }
        Outcome::Reply(reply) => reply.code(),
        Outcome::Failed(code) => *code,
        _ => return None,
    };
    Some(Event { text: format!("event: failed\ndata: {code}\n\n"), is_state: false, is_last: true })
}

/// Each line of a text is data of its own, so none can be taken for a field or an event's end.
fn state(body: &[u8]) -> String {
    let is_odd = |character| is_active(character) && !"\t\r\n".contains(character);
    match str::from_utf8(body) {
        Ok(text) if !text.contains(is_odd) => {
            let text = text.replace("\r\n", "\n");
            text.split(['\r', '\n']).map(|line| format!("data: {line}\n")).collect::<String>()
                + "\n"
        }
        _ => format!("event: binary\ndata: {}\n\n", response::hex(body)),
    }
}

/// A slow client misses states, and costs no memory.
pub(super) fn stream(mut hold: Hold, first: Event) -> Answer {
    let (sender, receiver) = mpsc::channel(1);
    tokio::task::spawn_local(async move {
        let mut next = Some(first);
        while let Some(Event { text, is_last, .. }) = next {
            if sender.send(text.into()).await.is_err() || is_last {
                break;
            }
            next = tokio::select! {
                event = hold.next(|outcome| event(&outcome)) => event,
                () = sender.closed() => None,
                () = tokio::time::sleep(HEARTBEAT) => Some(Event { text: ":\n\n".into(), is_state: false, is_last: false }),
            };
        }
    });
    let mut answer = Response::new(Body::Stream(receiver));
    response::set(&mut answer, header::CONTENT_TYPE, MEDIA_TYPE);
    response::set(&mut answer, header::CACHE_CONTROL, "no-store");
    answer
}
