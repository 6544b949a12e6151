//! Random operations against one plain JSON value, which is also the back end.
//!
//! Each write goes to both, as an application's would. So whatever is evicted or
//! expires, a get must give what the plain value has.

use super::support::reference;
use fastrand::Rng;
use futures_executor::block_on;
use magazine::path_tree::{Path, PutOptions, Segment};
use magazine::{Evict, ManualClock, PathTree, Pool};
use serde_json::{Value, json};
use std::cell::{Cell, RefCell};
use std::time::Duration;

fn position(list: &[Value], segment: &Segment) -> Option<usize> {
    match segment {
        Segment::Index(_, index) => (*index < list.len()).then_some(*index),
        Segment::Id(_, id) => list
            .iter()
            .position(|element| element["_id"] == id.to_json()),
        _ => None,
    }
}

fn resolve<'a>(root: &'a Value, value: &'a Value) -> Option<&'a Value> {
    match value["$refPath"].as_str() {
        Some(target) => read(root, &target.parse().unwrap()),
        None => Some(value),
    }
}

/// Follows references on the way, and not one at the end.
fn read<'a>(root: &'a Value, path: &Path) -> Option<&'a Value> {
    path.segments().iter().try_fold(root, |here, segment| {
        let member = resolve(root, here)?.get(segment.name())?;
        match segment {
            Segment::Field(_) => Some(member),
            _ => member.get(position(member.as_array()?, segment)?),
        }
    })
}

/// The place that `segments` name, made if need be. Nothing for an index past the end.
fn make<'a>(root: &'a mut Value, segments: &[Segment]) -> Option<&'a mut Value> {
    segments.iter().try_fold(root, |here, segment| {
        let member = &mut here[segment.name()];
        if let Segment::Field(_) = segment {
            return Some(member);
        }
        if member.is_null() {
            *member = json!([]);
        }
        let list = member.as_array_mut()?;
        match (position(list, segment), segment) {
            (Some(index), _) => Some(&mut list[index]),
            (None, Segment::Id(_, id)) => Some(list.push_mut(json!({"_id": id.to_json()}))),
            (None, Segment::Append(_)) => Some(list.push_mut(Value::Null)),
            (None, _) => None,
        }
    })
}

fn delete(root: &mut Value, path: &Path) {
    if read(root, path).is_none() {
        return;
    }
    let (last, way) = path.segments().split_last().unwrap();
    let parent = make(root, way).unwrap();
    if let Segment::Field(name) = last {
        parent.as_object_mut().unwrap().remove(name);
    } else {
        let list = parent[last.name()].as_array_mut().unwrap();
        list.remove(position(list, last).unwrap());
    }
}

struct Dice(Rng);

impl Dice {
    fn element(&mut self, list: &str) -> String {
        match self.0.bool() {
            true => format!("{list}/{}", self.0.u8(..6)),
            false => format!("{list}[{}]", self.0.u8(..5)),
        }
    }

    fn author(&mut self) -> Value {
        reference(&format!("people/{}", self.0.u8(..2)))
    }

    fn list(&mut self, mut element: impl FnMut(&mut Dice) -> Value) -> Value {
        let mut ids: Vec<u8> = (0..6).collect();
        self.0.shuffle(&mut ids);
        ids.truncate(self.0.usize(..=6));
        let with_id = |id| {
            let mut element = element(self);
            element["_id"] = json!(id);
            element
        };
        ids.into_iter().map(with_id).collect()
    }

    fn note(&mut self) -> Value {
        json!({"n": self.0.u32(..)})
    }

    fn post(&mut self) -> Value {
        json!({"n": self.0.u32(..), "author": self.author(), "notes": self.list(Dice::note)})
    }

    /// A path, and a value of the kind that belongs there.
    fn place(&mut self) -> (String, Value) {
        let (post, number) = (self.element("site.posts"), json!(self.0.u32(..)));
        let note = self.element(&format!("{post}.notes"));
        match self.0.u8(..20) {
            0 => ("site".into(), json!({"posts": self.list(Dice::post)})),
            1 | 2 => ("site.posts".into(), self.list(Dice::post)),
            3..=7 => (post, self.post()),
            8..=10 => (format!("{post}.n"), number),
            11 => (format!("{post}.author"), self.author()),
            12 => (format!("{post}.notes"), self.list(Dice::note)),
            13 | 14 => (note, self.note()),
            15 | 16 => (format!("{note}.n"), number),
            17 => (format!("site.tags[{}]", self.0.u8(..4)), number),
            _ => ("site.tags".into(), json!([number, 1, 2])),
        }
    }
}

fn put<F>(tree: &PathTree<F>, model: &mut Value, dice: &mut Dice) {
    let (path, mut value) = match dice.0.u8(..10) {
        0 => ("site.tags[]".into(), json!(dice.0.u32(..))),
        _ => dice.place(),
    };
    let path: Path = path.parse().unwrap();
    let mut changed = model.clone();
    let Some(place) = make(&mut changed, path.segments()) else {
        return;
    };
    let mut options = PutOptions::new().time_to_live(Duration::from_secs(dice.0.u64(..200)));
    if value.get("n").is_some() && dice.0.bool() {
        options = options.merge();
        value.as_object_mut().unwrap().remove("notes");
        place
            .as_object_mut()
            .unwrap()
            .extend(value.as_object().unwrap().clone());
    } else {
        if let Some(id) = place.get("_id") {
            value["_id"] = id.clone();
        }
        *place = value.clone();
    }
    tree.put_with(path, value, options).unwrap();
    *model = changed;
}

/// Returns how many gets had an answer, and how many of those fetched.
fn run(seed: u64, evicts: bool) -> (u32, u32) {
    let clock = ManualClock::new();
    let pool = Pool::builder().clock(clock.clone()).build();
    let model =
        RefCell::new(json!({"people": [{"_id": 0, "name": "Ada"}, {"_id": 1, "name": "Bob"}]}));
    let has_fetched = Cell::new(false);
    let tree = PathTree::builder().build_in(&pool, "tree", |path| {
        has_fetched.set(true);
        std::future::ready(
            read(&model.borrow(), &path)
                .cloned()
                .ok_or("not found".into()),
        )
    });
    let (mut dice, mut evictor) = (Dice(Rng::with_seed(seed)), Rng::with_seed(!seed));
    let (mut answered, mut fetched) = (0, 0);
    for step in 0..400 {
        match dice.0.u8(..40) {
            0..=9 => put(&tree, &mut model.borrow_mut(), &mut dice),
            10 | 11 => {
                let path = dice.place().0.parse().unwrap();
                delete(&mut model.borrow_mut(), &path);
                tree.delete(path).unwrap();
            }
            12 => clock.advance(Duration::from_secs(dice.0.u64(..40))),
            13 => _ = tree.delete_expired(),
            roll => {
                let path = match roll {
                    14..=16 => format!("{}.author.name", dice.element("site.posts")),
                    _ => dice.place().0,
                };
                has_fetched.set(false);
                let got = block_on(tree.get(&path)).ok();
                let model = model.borrow();
                let expected =
                    read(&model, &path.parse().unwrap()).and_then(|value| resolve(&model, value));
                assert_eq!(got.as_ref(), expected, "seed {seed}, step {step}: {path}");
                answered += u32::from(got.is_some());
                fetched += u32::from(got.is_some() && has_fetched.get());
            }
        }
        if evicts && evictor.u8(..4) == 0 {
            // Victims that are passed over stay, so any piece can be the one to go.
            let victims: Vec<_> = pool.any_victims(Evict::Count(0)).collect();
            for victim in victims.into_iter().filter(|_| evictor.u8(..12) == 0) {
                victim.evict();
            }
        }
    }
    pool.assert_no_leaks();
    tree.clear();
    assert_eq!(pool.heft(), 0);
    (answered, fetched)
}

#[test]
fn eviction_changes_the_fetches_and_never_the_answers() {
    let (mut answered, mut calm, mut harried) = (0, 0, 0);
    for seed in 0..30 {
        let (without, with) = (run(seed, false), run(seed, true));
        assert_eq!(without.0, with.0);
        (answered, calm, harried) = (answered + with.0, calm + without.1, harried + with.1);
    }
    assert!(
        calm < harried && harried < answered * 3 / 4,
        "{calm} and {harried} of {answered}"
    );
}
