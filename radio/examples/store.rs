//! Counts boots in a store, on flash that is only pretended.

use motenet_base::record::{Kind, Record};
use motenet_radio::{Flash, Page, Store};

const BOOTS: Kind = Kind(0x80);

struct Pages([[u8; 64]; 2]);

impl Flash for &mut Pages {
    fn read(&self, page: Page) -> &[u8] {
        &self.0[page as usize]
    }

    fn erase(&mut self, page: Page) {
        println!("erasing {page:?}");
        self.0[page as usize].fill(0xff);
    }

    fn write(&mut self, page: Page, offset: usize, word: [u8; 4]) {
        self.0[page as usize][offset..][..4].copy_from_slice(&word);
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut pages = Pages([[0xff; 64]; 2]);
    for _ in 0..10 {
        let (mut store, mut record) = (Store::new(&mut pages), [0; 16]);
        let boots = store.get(BOOTS).map_or(1, |last| last.body[0] + 1);
        let len = Record::new(BOOTS, 1, &[boots]).emit(&mut record)?;
        store.put(&record[..len])?;
        println!("boot {boots}");
    }
    Ok(())
}
