//! Wraps a setting in a record, and shows that a damaged one is noticed.

use motenet_base::record::{Kind, Record};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut flash = [0xff; 32];
    let len = Record::new(Kind(0x80), 1, &600_u16.to_le_bytes()).emit(&mut flash)?;
    let (record, _) = Record::parse(&flash)?;
    println!("{len} bytes hold a period of {} s", record.body_of(Kind(0x80), 1)?.u16_le()?);
    flash[len - 1] = 0xff;
    println!("after a power cut: {:?}", Record::parse(&flash).map(drop));
    Ok(())
}
