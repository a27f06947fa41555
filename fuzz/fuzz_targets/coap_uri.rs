#![cfg_attr(fuzzing, no_main)]
motenet_fuzz::target!(coap::uris_and_links);
