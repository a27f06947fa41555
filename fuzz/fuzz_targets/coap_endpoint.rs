#![cfg_attr(fuzzing, no_main)]
motenet_fuzz::target!(coap_endpoint::network);
