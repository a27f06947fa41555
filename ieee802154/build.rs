//! Sets `cfg(small)` at `opt-level = "z"`, where the codecs drop their short cuts and inlining.

fn main() {
    println!("cargo::rustc-check-cfg=cfg(small)");
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level == "z") {
        println!("cargo::rustc-cfg=small");
    }
}
