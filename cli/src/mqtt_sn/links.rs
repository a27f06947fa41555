//! Starts, feeds and ends the gateway's links to the broker.

use std::collections::HashMap;
use std::sync::Arc;

use motenet_base::Random;
use motenet_mqtt_sn::gateway::{Link, Request};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use super::broker::Broker;
use super::link::{Handle, News, Task};
use crate::output::warn;
use crate::system::SystemRandom;

pub(super) struct Links {
    broker: Arc<Broker>,
    own_id: String,
    handles: Vec<Option<Handle>>,
    /// The latest task of each client id.
    tasks: HashMap<String, JoinHandle<()>>,
    news: mpsc::Sender<(Link, News)>,
    /// Told of once each, since every link fails the same way, again and again.
    troubles: Vec<String>,
    pub(super) dropped: u32,
}

impl Links {
    pub(super) fn new(broker: Broker, count: usize, news: mpsc::Sender<(Link, News)>) -> Self {
        let wanted = 2 * count as u64 + 64;
        if let Ok(files) = rlimit::increase_nofile_limit(wanted)
            && files < count as u64 + 16
        {
            warn(format_args!("only {files} files can be open, and each client takes one"));
        }
        Self {
            broker: Arc::new(broker),
            own_id: format!("motenetgw{:08x}", SystemRandom.next_u32()),
            handles: (0..count).map(|_| None).collect(),
            tasks: HashMap::new(),
            news,
            troubles: Vec::new(),
            dropped: 0,
        }
    }

    pub(super) fn act(&mut self, link: Link, request: Request<'_>) {
        if let Request::Open { client_id, discard, .. } = request {
            if self.tasks.len() > 2 * self.handles.len() {
                self.tasks.retain(|_, task| !task.is_finished());
            }
            let id = client_id.unwrap_or(&self.own_id).to_owned();
            let task = Task {
                broker: Arc::clone(&self.broker),
                link,
                client_id: id.clone(),
                is_persistent: client_id.is_some(),
                discards_first: discard,
                news: self.news.clone(),
            };
            let (handle, task) = task.spawn(self.tasks.remove(&id));
            self.handles[link.slot()] = Some(handle);
            self.tasks.insert(id, task);
        } else if self.handles[link.slot()].as_ref().is_some_and(|handle| !handle.send(request)) {
            self.dropped = self.dropped.saturating_add(1);
        }
    }

    pub(super) fn report(&mut self, link: Link, news: &News) {
        match news {
            News::Down { cause, .. }
                if !self.troubles.contains(cause) && self.troubles.len() < 16 =>
            {
                warn(format_args!("no connection to {}: {cause}", self.broker));
                self.troubles.push(cause.clone());
            }
            News::Up { .. } if link.slot() == 0 && !self.troubles.is_empty() => {
                warn(format_args!("connected to {}", self.broker));
                self.troubles.clear();
            }
            _ => {}
        }
    }

    pub(super) async fn finish(self) {
        drop(self.handles);
        for task in self.tasks.into_values() {
            _ = task.await;
        }
    }
}
