//! Resolves references throughout a value.

use super::references::parse_target;
use super::shape::{Shape, check_nesting};
use super::{BoxError, Error, GetOptions, Path, PathTree};
use serde_json::Value;
use std::collections::HashMap;

impl<F, Fut> PathTree<F>
where
    F: Fn(Path) -> Fut,
    Fut: Future<Output = Result<Value, BoxError>>,
{
    /// A copy of `value` in which each `member` that is a reference, at any depth,
    /// is replaced by its target. So is each reference in an array of that name.
    ///
    /// It gets each target once, one after another, and leaves the references
    /// inside targets as they are.
    ///
    /// # Errors
    /// The first error of a [`get`](Self::get), a bad reference, or a value that is too deep.
    ///
    /// ```
    /// # use serde_json::json;
    /// # futures_executor::block_on(async {
    /// let tree = magazine::PathTree::new(1 << 20, |_| async { Ok(json!({"name": "Ada"})) });
    /// let posts = json!([{"author": {"$refPath": "users/7"}}]);
    /// assert_eq!(tree.populate(&posts, "author").await?[0]["author"]["name"], "Ada");
    /// # Ok::<(), magazine::path_tree::Error>(()) }).unwrap();
    /// ```
    pub async fn populate(&self, value: &Value, member: &str) -> Result<Value, Error> {
        check_nesting(value)?;
        let mut copy = value.clone();
        let mut targets: HashMap<Path, Value> = HashMap::new();
        for (path, reference) in find_references(&mut copy, member, &self.settings.shape)? {
            if !targets.contains_key(&path) {
                let target = self
                    .get_with(&path, GetOptions::new().populate(true))
                    .await?;
                targets.insert(path.clone(), target);
            }
            *reference = targets[&path].clone();
        }
        Ok(copy)
    }
}

fn find_references<'a>(
    value: &'a mut Value,
    member: &str,
    shape: &Shape,
) -> Result<Vec<(Path, &'a mut Value)>, Error> {
    let mut found = Vec::new();
    let mut pending = vec![(value, false)];
    while let Some((value, is_named)) = pending.pop() {
        if is_named && let Some(target) = shape.target_of(value) {
            found.push((parse_target(target, || member.to_owned())?, value));
            continue;
        }
        match value {
            Value::Array(elements) => {
                pending.extend(elements.iter_mut().rev().map(|element| (element, is_named)))
            }
            Value::Object(members) => pending.extend(
                members
                    .iter_mut()
                    .rev()
                    .map(|(name, child)| (child, name == member)),
            ),
            _ => {}
        }
    }
    Ok(found)
}
