//! What a tree reads into plain JSON, and asks of it.

use super::path::Step;
use super::{Error, Id, MAX_NESTING, Path};
use serde_json::Value;
use std::sync::Arc;

/// The names of the two members that mean something to a tree.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    pub id_member: Arc<str>,
    pub reference_member: Arc<str>,
}

impl Shape {
    pub fn id_of(&self, element: &Value) -> Option<Id> {
        Id::from_json(element.get(&*self.id_member)?)
    }

    /// Where `value` points, if it is a reference.
    pub fn target_of<'a>(&self, value: &'a Value) -> Option<&'a Value> {
        value.get(&*self.reference_member)
    }

    /// Makes `value` agree with the id in its path, if the path ends at an
    /// element or at that element's id member.
    pub fn identify(&self, path: &Path, steps: &[Step], value: &mut Value) -> Result<(), Error> {
        let (wanted, given) = match (steps, value) {
            ([.., Step::Id(id)], Value::Object(members)) => (
                id,
                members
                    .entry(&*self.id_member)
                    .or_insert_with(|| id.to_json()),
            ),
            ([.., Step::Id(_)], other) => {
                let problem = format!("an element with an id is an object, not {}", kind_of(other));
                return Err(Error::refused(path, problem));
            }
            ([.., Step::Id(id), last], given) if last.is_member(&self.id_member) => (id, given),
            _ => return Ok(()),
        };
        let given = match Id::from_json(given) {
            Some(id) if id == *wanted => return Ok(()),
            Some(id) => id.to_string(),
            None => kind_of(given).to_owned(),
        };
        Err(Error::refused(
            path,
            format!("its `{}` is {given}, not {wanted}", self.id_member),
        ))
    }

    /// Refuses a path that would build a reference in parts, or go into an id.
    pub fn check_writable(&self, path: &Path, steps: &[Step]) -> Result<(), Error> {
        if steps
            .iter()
            .skip(1)
            .any(|step| step.is_member(&self.reference_member))
        {
            return Err(Error::refused(path, "a reference can only be put whole"));
        }
        let enters_id =
            |three: &[Step]| matches!(three[0], Step::Id(_)) && three[1].is_member(&self.id_member);
        if steps.windows(3).any(enters_id) {
            return Err(Error::refused(path, "an id has nothing under it"));
        }
        Ok(())
    }
}

pub(super) fn kind_of(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::String(_) => "a string",
        Value::Array(_) => "an array",
        Value::Object(_) => "an object",
    }
}

pub(super) fn check_nesting(value: &Value) -> Result<(), Error> {
    if nests_within(value, MAX_NESTING) {
        return Ok(());
    }
    Err(Error::Limit {
        what: "the nesting of a value",
        limit: MAX_NESTING,
    })
}

/// As `check_nesting`, but takes a refused value apart in a loop, because its
/// own destructor could overflow the stack.
pub(super) fn admit(value: Value) -> Result<Value, Error> {
    let Err(error) = check_nesting(&value) else {
        return Ok(value);
    };
    let mut parts = vec![value];
    while let Some(part) = parts.pop() {
        match part {
            Value::Array(elements) => parts.extend(elements),
            Value::Object(members) => parts.extend(members.into_values()),
            _ => {}
        }
    }
    Err(error)
}

fn nests_within(value: &Value, levels: usize) -> bool {
    let fits = |child| nests_within(child, levels - 1);
    match value {
        Value::Array(elements) => levels > 0 && elements.iter().all(fits),
        Value::Object(members) => levels > 0 && members.values().all(fits),
        _ => true,
    }
}
