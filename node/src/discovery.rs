//! Neighbour discovery's machines, which take no room in a build without them.

use motenet_sixlowpan::nd;

#[derive(Debug, Default)]
pub(crate) struct Discovery<'a> {
    #[cfg(feature = "discovery")]
    machine: Option<Machine<'a>>,
    unused: core::marker::PhantomData<Machine<'a>>,
}

#[derive(Debug)]
pub(crate) enum Machine<'a> {
    Host(nd::Host),
    Router(nd::Router<'a>),
}

#[cfg(feature = "discovery")]
impl<'a> Discovery<'a> {
    pub(crate) fn new(machine: Machine<'a>) -> Self {
        Self { machine: Some(machine), unused: core::marker::PhantomData }
    }

    pub(crate) fn get(&self) -> Option<&Machine<'a>> {
        self.machine.as_ref()
    }

    pub(crate) fn get_mut(&mut self) -> Option<&mut Machine<'a>> {
        self.machine.as_mut()
    }
}

#[cfg(not(feature = "discovery"))]
impl<'a> Discovery<'a> {
    pub(crate) fn new(_: Machine<'a>) -> Self {
        Self::default()
    }

    pub(crate) fn get(&self) -> Option<&Machine<'a>> {
        None
    }

    pub(crate) fn get_mut(&mut self) -> Option<&mut Machine<'a>> {
        None
    }
}

impl<'a> Discovery<'a> {
    pub(crate) fn host(&self) -> Option<&nd::Host> {
        if let Machine::Host(host) = self.get()? { Some(host) } else { None }
    }

    pub(crate) fn router(&mut self) -> Option<&mut nd::Router<'a>> {
        if let Machine::Router(router) = self.get_mut()? { Some(router) } else { None }
    }
}
