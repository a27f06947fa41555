#![cfg_attr(fuzzing, no_main)]
motenet_fuzz::target!(zigbee::parse);
