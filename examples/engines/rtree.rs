//! An R-tree of places by position.

use std::io::{self, Write};
use std::mem;
use std::path::Path;

use magazine::Scope;

use super::codec::{Codec, check_entry_len, corrupt, heft_of, split_in_half};
use super::geometry::{Bounded, sort_along_longer_side};
use super::page_file::{PAGE_SIZE, PageId};
use super::pager::{Node, Page, Pager, ROOT};
use super::places::{Bounds, Place};

/// A subtree, with the smallest box around its places.
type Child = (Bounds, PageId);

enum AreaNode {
    Leaf(Vec<Place>),
    Branch(Vec<Child>),
}

pub struct RTree {
    pager: Pager<AreaNode>,
}

impl RTree {
    pub fn open(scope: &Scope, name: &str, path: &Path) -> io::Result<RTree> {
        Pager::open(scope, name, path).map(|pager| RTree { pager })
    }

    pub fn insert(&mut self, place: Place) -> io::Result<()> {
        check_entry_len(&place)?;
        let root = self.pager.hold(ROOT)?;
        if let Some(sibling) = self.insert_under(&root, place)? {
            self.pager.update(&root, |node| {
                let old_root = self.new_child(mem::take(node));
                *node = AreaNode::Branch(vec![old_root, sibling]);
            });
        }
        Ok(())
    }

    /// Every place inside `bounds` or on its edge.
    pub fn within(&self, bounds: Bounds) -> io::Result<Vec<Place>> {
        let (mut found, mut unvisited) = (Vec::new(), vec![ROOT]);
        while let Some(id) = unvisited.pop() {
            let page = self.pager.hold(id)?;
            match &*page.read() {
                AreaNode::Leaf(places) => {
                    found.extend(places.iter().filter(|place| place.touches(bounds)).cloned());
                }
                AreaNode::Branch(children) => {
                    let touching = children.iter().filter(|child| child.touches(bounds));
                    unvisited.extend(touching.map(|(_, id)| id));
                }
            }
        }
        Ok(found)
    }

    pub fn file_size(&self) -> u64 {
        self.pager.file_size()
    }

    pub fn close(self) -> io::Result<()> {
        self.pager.close()
    }

    /// Returns the page's new sibling, if it split. The whole path stays held meanwhile.
    fn insert_under(&self, page: &Page<AreaNode>, place: Place) -> io::Result<Option<Child>> {
        let point = place.bounds();
        let route = page.read().route(point);
        let Some((slot, (old_bounds, child))) = route else {
            return Ok(self.pager.update(page, |node| {
                if let AreaNode::Leaf(places) = node {
                    places.push(place);
                }
                self.split_if_overfull(node)
            }));
        };
        let child = self.pager.hold(child)?;
        let sibling = self.insert_under(&child, place)?;
        if sibling.is_none() && point.touches(old_bounds) {
            return Ok(None);
        }
        let new_bounds = child.read().bounds();
        Ok(self.pager.update(page, |node| {
            if let AreaNode::Branch(children) = node {
                children[slot].0 = new_bounds;
                children.extend(sibling);
            }
            self.split_if_overfull(node)
        }))
    }

    fn split_if_overfull(&self, node: &mut AreaNode) -> Option<Child> {
        fn split<T: Bounded + Codec>(entries: &mut Vec<T>) -> Vec<T> {
            sort_along_longer_side(entries);
            split_in_half(entries)
        }
        (node.encoded_len() > PAGE_SIZE).then(|| match node {
            AreaNode::Leaf(places) => self.new_child(AreaNode::Leaf(split(places))),
            AreaNode::Branch(children) => self.new_child(AreaNode::Branch(split(children))),
        })
    }

    fn new_child(&self, node: AreaNode) -> Child {
        (node.bounds(), self.pager.create(node))
    }
}

impl AreaNode {
    /// The slot and child that grow least by taking `point`, or `None` in a leaf.
    fn route(&self, point: Bounds) -> Option<(usize, Child)> {
        let AreaNode::Branch(children) = self else {
            return None;
        };
        let growth = |(_, child): &(usize, Child)| child.growth_to_cover(point);
        let slots = children.iter().copied().enumerate();
        slots.min_by(|a, b| growth(a).total_cmp(&growth(b)))
    }

    fn bounds(&self) -> Bounds {
        match self {
            AreaNode::Leaf(places) => places.bounds(),
            AreaNode::Branch(children) => children.bounds(),
        }
    }
}

impl Default for AreaNode {
    fn default() -> Self {
        AreaNode::Leaf(Vec::new())
    }
}

impl Node for AreaNode {
    fn heft(&self) -> u64 {
        match self {
            AreaNode::Leaf(places) => heft_of(places),
            AreaNode::Branch(children) => heft_of(children),
        }
    }
}

impl Codec for AreaNode {
    fn encode(&self, out: &mut impl Write) -> io::Result<()> {
        match self {
            AreaNode::Leaf(places) => b'l'.encode(out).and_then(|()| places.encode(out)),
            AreaNode::Branch(children) => b'b'.encode(out).and_then(|()| children.encode(out)),
        }
    }

    fn decode(input: &mut &[u8]) -> io::Result<Self> {
        match u8::decode(input)? {
            b'l' => Codec::decode(input).map(AreaNode::Leaf),
            b'b' => Codec::decode(input).map(AreaNode::Branch),
            _ => Err(corrupt("not a node of an R-tree")),
        }
    }
}
