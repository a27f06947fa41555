//! The names that topic ids stand for, and the will.

use motenet_base::BufferFull;
use motenet_base::internal::count;

use crate::store::{self, Entry, Header, Kind, Store};
use crate::wire::{Topic, TopicId, WillTopic};

#[derive(Debug)]
pub(super) struct Topics<'a>(pub(super) Store<'a>);

pub(super) fn will_topic(will: Entry<'_>) -> WillTopic<'_> {
    WillTopic { qos: will.header.qos, retain: will.header.retain, name: will.name }
}

impl<'a> Topics<'a> {
    pub(super) const fn new(bytes: &'a mut [u8]) -> Self {
        Self(Store::new(bytes))
    }

    pub(super) fn id_of(&self, name: &[u8]) -> Option<TopicId> {
        self.0.find(Kind::TOPIC, |entry| entry.name == name).map(|entry| entry.header.topic.id())
    }

    pub(super) fn name_of(&self, id: TopicId) -> Option<&[u8]> {
        self.0.find(Kind::TOPIC, |entry| entry.header.topic.id() == id).map(|entry| entry.name)
    }

    pub(super) fn will(&self) -> Option<Entry<'_>> {
        self.0.find(Kind::WILL, |_| true)
    }

    pub(super) fn forget(&mut self, id: TopicId) {
        self.0.remove_first(Kind::TOPIC, |entry| entry.header.topic.id() == id);
    }

    pub(super) fn forget_all(&mut self) {
        while self.0.remove_first(Kind::TOPIC, |_| true) {}
    }

    pub(super) fn learn(
        &mut self,
        id: TopicId,
        name: &[u8],
        evicted: &mut u32,
    ) -> Result<(), BufferFull> {
        self.forget(id);
        self.0.remove_first(Kind::TOPIC, |entry| entry.name == name);
        let will = self.will().map_or(0, |will| store::size(will.name, will.payload));
        if will + store::size(name, &[]) > self.0.capacity() {
            return Err(BufferFull);
        }
        let header = Header { topic: Topic::Normal(id), ..Header::new(Kind::TOPIC) };
        self.push(header, name, &[], evicted)
    }

    /// Forgets the oldest topics until the entry fits. They are registered again when needed.
    pub(super) fn push(
        &mut self,
        header: Header,
        name: &[u8],
        payload: &[u8],
        evicted: &mut u32,
    ) -> Result<(), BufferFull> {
        while self.0.room() < store::size(name, payload)
            && self.0.remove_first(Kind::TOPIC, |_| true)
        {
            count(evicted);
        }
        self.0.push(header, name, payload)
    }
}
