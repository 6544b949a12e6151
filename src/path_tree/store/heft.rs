//! Estimates the bytes that a node keeps allocated.

use super::list::List;
use super::{Body, Node};
use serde_json::Value;

/// The pool's entry for a node, and its places in the store's and its parent's tables.
const LINKS: usize = 384;

/// A B-tree allocates room for this many entries at a time.
const BTREE_NODE: usize = 11;

const MEMBER: usize = size_of::<(String, Value)>();

pub(super) fn of_node(node: &Node, id_bytes: usize) -> u64 {
    // An empty container is charged the first allocations of its tables.
    let body = match &node.body {
        Body::Whole(value) => of_value(value),
        Body::Object { .. } => BTREE_NODE * 24,
        Body::List(_) => size_of::<List>() + BTREE_NODE * 64,
    };
    let name = node.name.as_deref().map_or(0, str::len);
    (size_of::<Node>() + LINKS + name + id_bytes + body) as u64
}

pub(super) fn of_value(value: &Value) -> usize {
    match value {
        Value::String(text) => text.capacity(),
        Value::Array(elements) => {
            elements.capacity() * size_of::<Value>() + elements.iter().map(of_value).sum::<usize>()
        }
        Value::Object(members) => {
            let room = match members.len() {
                0 => 0,
                1..=BTREE_NODE => BTREE_NODE,
                many => 2 * many + BTREE_NODE,
            };
            let contents = members
                .iter()
                .map(|(name, member)| name.capacity() + of_value(member));
            room * MEMBER + contents.sum::<usize>()
        }
        _ => 0,
    }
}
