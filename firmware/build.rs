//! Writes each image's memory map.

use std::path::PathBuf;
use std::{env, fs, io};

/// The bytes of stack. The emulation tests fail if an image comes within a tenth of its figure.
const STACKS: &[(&str, u32)] = &[
    ("border-router", 7168),
    ("coap-server", 5632),
    ("probe", 4096),
    ("sniffer", 2048),
    ("tsch-border-router", 7168),
    ("tsch-router", 5632),
    ("udp-router", 5632),
    ("zigbee-light", 12288),
];

fn main() -> io::Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    let chip = if cfg!(feature = "cc2538") { "cc2538" } else { "nrf52840" };
    let map = fs::read_to_string(format!("memory/{chip}.x"))?;
    // cortex-m-rt's script includes these two. Each image's own script has what they would say.
    fs::write(out.join("memory.x"), "")?;
    fs::write(out.join("device.x"), "")?;
    for (image, stack) in STACKS {
        let script = map.replace("STACK_LEN", &stack.to_string());
        fs::write(out.join(format!("{image}.x")), script)?;
        println!("cargo::rustc-link-arg-bin={image}=-T{image}.x");
    }
    println!("cargo::rustc-link-arg-bins=--nmagic");
    println!("cargo::rustc-link-search={}", out.display());
    println!("cargo::rerun-if-changed=memory");
    Ok(())
}
