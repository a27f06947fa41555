//! Distributed address assignment, in which an address says where a device is.

use motenet_base::InvalidSetting;
use motenet_ieee802154::ShortAddress;

/// The shape that every device of a tree-addressed network must agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Tree {
    /// A parent's most children, routers included. Default 20.
    pub max_children: u8,
    /// A parent's most routers. Default 6.
    pub max_routers: u8,
    /// The greatest depth, up to 15. Default 5.
    pub max_depth: u8,
}

impl Default for Tree {
    fn default() -> Self {
        Self { max_children: 20, max_routers: 6, max_depth: 5 }
    }
}

impl Tree {
    pub(crate) fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::check("max_depth", self.max_depth, 1..=15)?;
        InvalidSetting::check("max_routers", self.max_routers, 1..=self.max_children.into())?;
        InvalidSetting::check("the tree's addresses", self.block(0), 1..=0xfff8)
    }

    /// How many addresses a router at this depth has for itself and all below it: Cskip(depth − 1).
    fn block(&self, depth: u8) -> u32 {
        let end_devices = u32::from(self.max_children.saturating_sub(self.max_routers));
        (depth..self.max_depth).fold(1, |below: u32, _| {
            below.saturating_mul(self.max_routers.into()).saturating_add(1 + end_devices)
        })
    }

    /// The addresses that a parent may give to routers, or to end devices.
    pub(crate) fn children(
        &self,
        parent: ShortAddress,
        depth: u8,
        routers: bool,
    ) -> impl Iterator<Item = ShortAddress> + use<> {
        let (skip, first) = (self.block(depth.saturating_add(1)), u32::from(parent.0) + 1);
        let (first, step, count) = match routers {
            true => (first, skip, self.max_routers),
            false => (
                first + skip * u32::from(self.max_routers),
                1,
                self.max_children.saturating_sub(self.max_routers),
            ),
        };
        let count = if depth < self.max_depth { count.into() } else { 0 };
        (0..count)
            .map(move |n| first + n * step)
            .take_while(|&it| it < 0xfff8)
            .map(|it| ShortAddress(it as u16))
    }

    /// The child that `dst` is or lies below, if there is one.
    pub(crate) fn toward(
        &self,
        own: ShortAddress,
        depth: u8,
        dst: ShortAddress,
    ) -> Option<ShortAddress> {
        let offset = u32::from(dst.0.checked_sub(own.0)?.checked_sub(1)?);
        let skip = self.block(depth.saturating_add(1));
        let into_block =
            offset.checked_rem(skip).filter(|_| offset < skip * u32::from(self.max_routers));
        (offset + 1 < self.block(depth))
            .then(|| ShortAddress(dst.0 - into_block.unwrap_or(0) as u16))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_tree_has_the_addresses_of_the_2006_profile() {
        let (tree, root) = (Tree::default(), ShortAddress(0));
        assert_eq!([1, 2, 3, 4, 5].map(|depth| tree.block(depth)), [5181, 861, 141, 21, 1]);
        assert_eq!(tree.children(root, 0, true).nth(1), Some(ShortAddress(0x143e)));
        assert_eq!(tree.children(root, 0, false).next(), Some(ShortAddress(0x796f)));
        assert_eq!(tree.children(ShortAddress(5), 5, true).next(), None);
        assert_eq!(tree.toward(root, 0, ShortAddress(0x1440)), Some(ShortAddress(0x143e)));
        assert_eq!(tree.toward(root, 0, ShortAddress(0x7970)), Some(ShortAddress(0x7970)));
        assert_eq!(tree.toward(ShortAddress(1), 1, ShortAddress(0x143e)), None);
        assert!(Tree { max_depth: 6, ..tree }.validate().is_err());
    }
}
