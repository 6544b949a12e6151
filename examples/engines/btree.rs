//! A B+tree of places by name. Names may repeat.

use std::io::{self, Write};
use std::mem;
use std::path::Path;

use magazine::Scope;

use super::codec::{Codec, check_entry_len, corrupt, heft_of, split_in_half};
use super::page_file::{PAGE_SIZE, PageId};
use super::pager::{Node, Page, Pager, ROOT};
use super::places::Place;

/// Ends the chain of leaves. No leaf is followed by the root.
const NO_NEXT: PageId = ROOT;

/// A subtree, with a name that none in it is below and none to its left is above.
type Child = (String, PageId);

enum NameNode {
    Leaf { places: Vec<Place>, next: PageId },
    Branch(Vec<Child>),
}

pub struct BTree {
    pager: Pager<NameNode>,
}

impl BTree {
    pub fn open(scope: &Scope, name: &str, path: &Path) -> io::Result<BTree> {
        Pager::open(scope, name, path).map(|pager| BTree { pager })
    }

    pub fn insert(&mut self, place: Place) -> io::Result<()> {
        check_entry_len(&place)?;
        let root = self.pager.hold(ROOT)?;
        if let Some(right) = self.insert_under(&root, place)? {
            self.pager.update(&root, |node| {
                let left = (String::new(), self.pager.create(mem::take(node)));
                *node = NameNode::Branch(vec![left, right]);
            });
        }
        Ok(())
    }

    /// Every place with this name, in the order of insertion.
    pub fn find(&self, name: &str) -> io::Result<Vec<Place>> {
        let (mut found, mut id) = (Vec::new(), ROOT);
        loop {
            let page = self.pager.hold(id)?;
            match &*page.read() {
                NameNode::Branch(children) => {
                    // Equal names can end the child before the first one that starts with them.
                    let below = children.partition_point(|(low, _)| low.as_str() < name);
                    id = children[below.saturating_sub(1)].1;
                }
                NameNode::Leaf { places, next } => {
                    found.extend(places.iter().filter(|place| place.name == name).cloned());
                    if *next == NO_NEXT || places.iter().any(|place| place.name.as_str() > name) {
                        return Ok(found);
                    }
                    id = *next;
                }
            }
        }
    }

    pub fn file_size(&self) -> u64 {
        self.pager.file_size()
    }

    pub fn close(self) -> io::Result<()> {
        self.pager.close()
    }

    /// Returns the page's new right sibling, if it split. The whole path stays held meanwhile.
    fn insert_under(&self, page: &Page<NameNode>, place: Place) -> io::Result<Option<Child>> {
        let route = page.read().route(&place.name);
        let Some((slot, child)) = route else {
            return Ok(self.pager.update(page, |node| {
                if let NameNode::Leaf { places, .. } = node {
                    let at = places.partition_point(|other| other.name <= place.name);
                    places.insert(at, place);
                }
                self.split_if_overfull(node)
            }));
        };
        let Some(sibling) = self.insert_under(&self.pager.hold(child)?, place)? else {
            return Ok(None);
        };
        Ok(self.pager.update(page, |node| {
            if let NameNode::Branch(children) = node {
                children.insert(slot + 1, sibling);
            }
            self.split_if_overfull(node)
        }))
    }

    fn split_if_overfull(&self, node: &mut NameNode) -> Option<Child> {
        (node.encoded_len() > PAGE_SIZE).then(|| match node {
            NameNode::Leaf { places, next } => {
                let places = split_in_half(places);
                let low = places[0].name.clone();
                *next = self.pager.create(NameNode::Leaf {
                    places,
                    next: *next,
                });
                (low, *next)
            }
            NameNode::Branch(children) => {
                let children = split_in_half(children);
                let low = children[0].0.clone();
                (low, self.pager.create(NameNode::Branch(children)))
            }
        })
    }
}

impl NameNode {
    /// The slot and page of the child that takes a new `name`, or `None` in a leaf.
    fn route(&self, name: &str) -> Option<(usize, PageId)> {
        let NameNode::Branch(children) = self else {
            return None;
        };
        let slot = children.partition_point(|(low, _)| low.as_str() <= name) - 1;
        Some((slot, children[slot].1))
    }
}

impl Default for NameNode {
    fn default() -> Self {
        NameNode::Leaf {
            places: Vec::new(),
            next: NO_NEXT,
        }
    }
}

impl Node for NameNode {
    fn heft(&self) -> u64 {
        match self {
            NameNode::Leaf { places, .. } => heft_of(places),
            NameNode::Branch(children) => heft_of(children),
        }
    }
}

impl Codec for NameNode {
    fn encode(&self, out: &mut impl Write) -> io::Result<()> {
        match self {
            NameNode::Leaf { places, next } => {
                (b'L', *next).encode(out)?;
                places.encode(out)
            }
            NameNode::Branch(children) => {
                b'B'.encode(out)?;
                children.encode(out)
            }
        }
    }

    fn decode(input: &mut &[u8]) -> io::Result<Self> {
        match u8::decode(input)? {
            b'L' => Codec::decode(input).map(|(next, places)| NameNode::Leaf { places, next }),
            b'B' => Codec::decode(input).map(NameNode::Branch),
            _ => Err(corrupt("not a node of a B+tree")),
        }
    }
}
