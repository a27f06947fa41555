//! A handler that is declared as a list of resources, and describes them at `/.well-known/core`.

use super::{Handler, Request, Response, Server};
use crate::Endpoint;
use crate::wire::link::Link;
use crate::wire::{Code, ContentFormat, OptionNumber, Tag};

/// Answers one method of one resource, from the application's state.
pub type Method<S> = fn(&mut S, &Request<'_>, &mut Response<'_>) -> Result<(), Code>;

type CurrentTag<S> = fn(&S, &Request<'_>) -> Option<Tag>;

/// A path, and what its methods do. A method that is not given gets 4.05.
#[derive(Debug)]
#[must_use]
pub struct Resource<S> {
    path: &'static str,
    attributes: &'static str,
    /// By code, from GET to iPATCH.
    methods: [Option<Method<S>>; 7],
    etag: Option<CurrentTag<S>>,
    observable: bool,
    multicast: bool,
    streamed: bool,
    streamed_replies: bool,
    protected: bool,
}

motenet_base::format_as_debug!([S] Resource<S>);

macro_rules! methods {
    ($($name:ident $index:literal $text:literal,)*) => {$(
        #[doc = concat!("Says what ", $text, " does.")]
        pub const fn $name(mut self, method: Method<S>) -> Self {
            self.methods[$index] = Some(method);
            self
        }
    )*};
}

impl<S> Resource<S> {
    /// A resource at a path such as `room/temperature`. A `*` stands for any one segment, and keeps
    /// the resource out of discovery. The first resource that matches a request takes it.
    pub const fn new(path: &'static str) -> Self {
        Self {
            path,
            attributes: "",
            methods: [None; 7],
            etag: None,
            observable: false,
            multicast: false,
            streamed: false,
            streamed_replies: false,
            protected: false,
        }
    }

    methods! {
        get 0 "GET",
        post 1 "POST",
        put 2 "PUT",
        delete 3 "DELETE",
        fetch 4 "FETCH",
        patch 5 "PATCH",
        ipatch 6 "iPATCH",
    }

    /// What discovery says of it, as in `rt="temperature";ct=0`.
    pub const fn attributes(mut self, attributes: &'static str) -> Self {
        self.attributes = attributes;
        self
    }

    /// Gives the current entity tag, or `None` while the resource does not exist. It is sent with
    /// each response to GET, and decides If-Match and If-None-Match.
    pub const fn etag(mut self, etag: fn(&S, &Request<'_>) -> Option<Tag>) -> Self {
        self.etag = Some(etag);
        self
    }

    /// Lets clients observe it. They are notified by [`Endpoint::notify`], and after each request
    /// that changes it.
    pub const fn observable(mut self) -> Self {
        self.observable = true;
        self
    }

    /// Lets it answer multicast requests.
    pub const fn multicast(mut self) -> Self {
        self.multicast = true;
        self
    }

    /// Says that its methods take a body in parts, by [`Request::offset`] and [`Request::more`].
    /// Otherwise a body in blocks gets 4.13.
    pub const fn streamed(mut self) -> Self {
        self.streamed = true;
        self
    }

    /// Says that its POST, PUT and the like may answer with more than a block. They then run again
    /// for each further block, with no payload and a [`Response::offset`] above 0.
    pub const fn streamed_replies(mut self) -> Self {
        self.streamed_replies = true;
        self
    }

    /// Answers 4.01 to a request that OSCORE does not protect.
    pub const fn protected(mut self) -> Self {
        self.protected = true;
        self
    }

    /// The path without a first slash.
    fn name(&self) -> &'static [u8] {
        self.path.as_bytes().strip_prefix(b"/").unwrap_or(self.path.as_bytes())
    }

    fn passes(&self, filter: &[u8]) -> bool {
        match filter.strip_prefix(b"href=") {
            Some([b'/', path @ .., b'*']) => self.name().starts_with(path),
            Some([b'/', path @ ..]) => self.name() == path,
            Some(other) => other == b"*",
            None if self.observable && matches!(filter, b"obs" | b"obs=*") => true,
            None => Link::new(&[], self.attributes.as_bytes()).matches(filter),
        }
    }

    fn describe(&self, response: &mut Response<'_>) {
        response.write(b"</");
        for &byte in self.name() {
            let digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'A' - 10 };
            match byte {
                b'&'..=b';' | b'=' | b'@'..=b'Z' | b'_' | b'a'..=b'z' | b'~' => {
                    response.write(&[byte])
                }
                _ => response.write(&[b'%', digit(byte >> 4), digit(byte & 15)]),
            };
        }
        response.write(if self.attributes.is_empty() { b">" } else { b">;" });
        response.write(self.attributes.as_bytes());
        if self.observable {
            response.write(b";obs");
        }
    }
}

/// The application's state, and the resources that serve it.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Resources<'a, S> {
    state: S,
    list: &'a [Resource<S>],
}

impl<'a, S> Resources<'a, S> {
    /// A handler that gives `state` to the methods of `list`.
    pub const fn new(state: S, list: &'a [Resource<S>]) -> Self {
        Self { state, list }
    }

    fn find(&self, request: &Request<'_>) -> Option<(usize, &'a Resource<S>)> {
        self.list.iter().enumerate().find(|(_, resource)| request.has_path(resource.path))
    }

    fn topic_of(&self, path: &str) -> Option<u16> {
        let name = path.as_bytes().strip_prefix(b"/").unwrap_or(path.as_bytes());
        self.list.iter().position(|resource| resource.name() == name).map(|index| index as u16)
    }

    fn discover(&self, request: &Request<'_>, response: &mut Response<'_>) -> Result<(), Code> {
        if request.code() != Code::GET {
            return Err(Code::METHOD_NOT_ALLOWED);
        }
        response.content_format(ContentFormat::LINK_FORMAT);
        for resource in self.list {
            let mut filters = request.values(OptionNumber::URI_QUERY);
            let is_pattern = resource.path.bytes().any(|byte| byte == b'*');
            if !is_pattern
                && (!cfg!(feature = "discovery-filters")
                    || filters.all(|filter| resource.passes(filter)))
            {
                if response.len > 0 {
                    response.write(b",");
                }
                resource.describe(response);
            }
        }
        // RFC 6690 section 4.1.
        response.suppressed = response.len == 0 && request.is_multicast();
        Ok(())
    }
}

impl<S> Handler for Resources<'_, S> {
    fn handle(&mut self, request: &Request<'_>, response: &mut Response<'_>) -> Result<(), Code> {
        let Some((index, resource)) = self.find(request) else {
            return match request.has_path(".well-known/core") {
                true => self.discover(request, response),
                false if request.code().0 > Code::IPATCH.0 => Err(Code::METHOD_NOT_ALLOWED),
                false => Err(Code::NOT_FOUND),
            };
        };
        if request.is_multicast() && !resource.multicast {
            return Err(Code::NOT_FOUND);
        } else if resource.protected && request.security_context().is_none() {
            return Err(Code::UNAUTHORIZED);
        }
        let method = resource.methods.get(usize::from(request.code().0).wrapping_sub(1));
        let method = method.copied().flatten().ok_or(Code::METHOD_NOT_ALLOWED)?;
        let tag = resource.etag.map_or(Some(Tag::EMPTY), |etag| etag(&self.state, request));
        // A change that is already under way has passed its conditions.
        if request.code().is_safe() || request.resumed().is_none() && response.offset() == 0 {
            request.check_conditions(tag)?;
        }
        if request.code() == Code::GET {
            response.etag(tag.unwrap_or_default());
        }
        response.set_topic(index as u16).observable = resource.observable;
        method(&mut self.state, request, response)
    }

    fn understands(&self, request: &Request<'_>, option: OptionNumber) -> bool {
        // Without a resource, 4.04 says more than an error about blocks would.
        let resource = self.find(request).map(|(_, resource)| resource);
        match option {
            OptionNumber::IF_MATCH | OptionNumber::IF_NONE_MATCH => true,
            OptionNumber::BLOCK1 => resource.is_none_or(|resource| resource.streamed),
            OptionNumber::BLOCK2 => resource.is_none_or(|resource| resource.streamed_replies),
            _ => false,
        }
    }
}

impl<S, C, P> Endpoint<'_, Server<'_, Resources<'_, S>>, C, P> {
    /// The state that the resources serve.
    pub fn state(&self) -> &S {
        &self.server.handler.state
    }

    /// The state that the resources serve. After changing it, call [`Self::notify`].
    pub fn state_mut(&mut self) -> &mut S {
        &mut self.server.handler.state
    }

    /// Notifies the observers of the resource that was declared with `path`, and resumes its
    /// deferred requests. Says whether there is such a resource.
    pub fn notify(&mut self, path: &str) -> bool {
        self.server.handler.topic_of(path).map(|topic| self.notify_topic(topic)).is_some()
    }

    /// How many observers and deferred requests the resource has that was declared with `path`.
    pub fn observers(&self, path: &str) -> usize {
        self.server.handler.topic_of(path).map_or(0, |topic| self.observers_of_topic(topic))
    }
}
