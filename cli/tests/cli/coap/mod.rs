//! `motenet coap`, `motenet proxy` and CoAP in `motenet decode`.

mod commands;
mod peers;
mod proxy;
mod support;
