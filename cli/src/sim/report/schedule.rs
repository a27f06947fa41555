//! The network's TSCH cells: a grid of slots and channel offsets for each slotframe.

use std::collections::BTreeMap;

use anyhow::Result;
use motenet_sim::Report;
use plotters::prelude::*;

use super::chart::{self, Axis, COLOURS};

const KINDS: [(&str, RGBColor); 2] = [("dedicated", COLOURS[0]), ("shared", COLOURS[1])];

pub(super) fn draw(report: &Report) -> Result<Vec<String>> {
    // For each slotframe, how many nodes send in each cell.
    let mut slotframes = BTreeMap::<_, BTreeMap<_, u32>>::new();
    for cell in report.nodes.iter().flat_map(|node| &node.cells).filter(|cell| cell.transmit) {
        let cells = slotframes.entry((cell.slotframe, cell.slotframe_len)).or_default();
        *cells.entry((cell.slot, cell.channel_offset, cell.shared)).or_default() += 1;
    }
    let grids = slotframes.iter().map(|((handle, len), cells)| {
        let offsets = cells.keys().map(|cell| u32::from(cell.1) + 1).max().unwrap_or(1);
        let most = f64::from(cells.values().copied().max().unwrap_or(1));
        let grid = chart::svg((1100, 100 + 14 * offsets.clamp(2, 16)), |area| {
            let ranges = (-0.5..f64::from(*len) - 0.5, -0.5..f64::from(offsets) - 0.5);
            let title = format!("slotframe {handle}, of {len} slots, by channel offset");
            let squares = cells.iter().map(|(&(slot, offset, shared), &senders)| {
                let (x, y, colour) =
                    (f64::from(slot), f64::from(offset), KINDS[usize::from(shared)].1);
                let corners = [(x - 0.45, y - 0.45), (x + 0.45, y + 0.45)];
                Rectangle::new(
                    corners,
                    colour.mix(0.35 + 0.65 * f64::from(senders) / most).filled(),
                )
            });
            chart::frame(area, &title, &Axis::numbers("slot"), ranges)?.draw_series(squares)?;
            Ok(())
        })?;
        Ok(grid + &chart::legend(KINDS.into_iter()))
    });
    grids.collect()
}
