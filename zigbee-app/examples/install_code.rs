//! Turns the install code on a device's label into the link key that its trust centre needs.

use motenet_base::SoftwareAes;
use motenet_zigbee_app::keys::{self, InstallCodeError};

fn main() -> Result<(), InstallCodeError> {
    let code = b"\x83\xfe\xd3\x40\x7a\x93\x97\x23\xa5\xc6\x39\xb2\x69\x16\xd5\x05\xc3\xb5";
    println!("{:02x?}", keys::from_install_code(&mut SoftwareAes::new(), code)?.as_bytes());
    Ok(())
}
