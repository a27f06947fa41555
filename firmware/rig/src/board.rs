//! A chip with its image and what is flashed beside it.

use std::net::Ipv6Addr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use motenet_base::Key;
use motenet_ieee802154::mac::Keys;

/// The key that [`Board::with_key`] flashes.
pub const KEY: &str = "000102030405060708090a0b0c0d0e0f";

/// A chip that there is a model of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chip {
    /// Nordic's.
    Nrf52840,
    /// Texas Instruments'.
    Cc2538,
}

impl Chip {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Nrf52840, Self::Cc2538];

    /// As in the images' names.
    pub fn name(self) -> &'static str {
        ["nrf52840", "cc2538"][self as usize]
    }

    /// The bytes in a page of flash.
    pub fn page_len(self) -> usize {
        [4096, 2048][self as usize]
    }

    /// The address of the page of settings.
    pub fn settings(self) -> usize {
        [0xf_d000, 0x27_e000][self as usize]
    }

    /// The address of the store's two pages.
    pub fn store(self) -> usize {
        self.settings() + self.page_len()
    }

    /// An image's file, which is built before it is first used.
    pub fn image(self, name: &'static str) -> PathBuf {
        static BUILT: Mutex<Vec<(Chip, &str)>> = Mutex::new(Vec::new());
        let mut built = BUILT.lock().expect("an image has failed to build");
        if !built.contains(&(self, name)) {
            let output =
                Command::new(firmware().join("build")).args([self.name(), name]).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            built.push((self, name));
        }
        let target = std::env::var_os("CARGO_TARGET_DIR").unwrap_or("../target".into());
        firmware().join(target).join(format!("firmware/{}-{name}.elf", self.name()))
    }
}

pub(crate) fn firmware() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// The cycles that an instruction takes: 1.5, unless `MOTENET_CYCLES` says otherwise.
pub fn cycles() -> f64 {
    std::env::var("MOTENET_CYCLES")
        .map_or(1.5, |text| text.parse().expect("MOTENET_CYCLES is a number"))
}

/// What to emulate.
#[derive(Clone, Debug)]
pub struct Board {
    /// The chip.
    pub chip: Chip,
    /// The image's name.
    pub image: &'static str,
    /// The last bits of its factory address.
    pub serial_number: u8,
    /// How far its crystal is off.
    pub drift_ppm: f64,
    /// Whether that starts at all.
    pub crystal_works: bool,
    /// The cycles that each instruction takes, at 32 MHz on either chip.
    pub cycles: f64,
    /// The seed of its noise.
    pub seed: u64,
    /// What is in flash besides the image, by address.
    pub flash: Vec<(usize, Vec<u8>)>,
}

impl Board {
    /// A sound board with nothing but its image.
    pub fn new(chip: Chip, image: &'static str) -> Self {
        let (serial_number, flash) = (1, Vec::new());
        Self {
            chip,
            image,
            serial_number,
            drift_ppm: 0.0,
            crystal_works: true,
            cycles: cycles(),
            seed: 1,
            flash,
        }
    }

    /// With these bytes in its page of settings.
    pub fn with_settings(mut self, bytes: &[u8]) -> Self {
        assert!(bytes.len() <= self.chip.page_len());
        self.flash.push((self.chip.settings(), bytes.to_vec()));
        self
    }

    /// With [`KEY`] flashed under index 1.
    pub fn with_key(self) -> Self {
        let (key, mut record) = (u128::from_str_radix(KEY, 16).unwrap().to_be_bytes(), [0; 32]);
        let len = Keys::emit_record(&[(1, Key::new(key))], &mut record).unwrap();
        self.with_settings(&record[..len])
    }

    /// Its EUI-64.
    pub fn address(&self) -> u64 {
        [0xf4_ce36, 0x00_124b][self.chip as usize] << 40 | u64::from(self.serial_number)
    }

    /// Its address under `fd00::/64`.
    pub fn ip(&self) -> Ipv6Addr {
        Ipv6Addr::from_bits(0xfd00 << 112 | u128::from(self.address() ^ 2 << 56))
    }
}
