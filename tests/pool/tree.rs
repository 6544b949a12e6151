//! Opening and finding magazines, and what each method covers.

use crate::support::*;
use magazine::{Evict, Pool};

#[test]
fn a_name_in_use_opens_a_new_empty_magazine() {
    let pool = Pool::unbounded();
    let first: Numbers = pool.magazine("pages");
    first.insert(1, 10, 1);
    let second: Numbers = pool.magazine("pages");
    assert!(second.is_empty() && second.hold(&1).is_none());

    second.insert(1, 20, 1);
    assert_eq!((*first.hold(&1).unwrap(), pool.len()), (10, 2));
}

#[test]
fn a_reopened_tree_sees_nothing_of_the_old_one() {
    let pool = Pool::unbounded();
    let mut survivors = Vec::new();
    for round in 0..50 {
        let table: Numbers = pool.magazine("table");
        let index: Numbers = table.magazine("index");
        assert!(table.hold(&1).is_none() && index.hold(&1).is_none());
        table.insert(1, round, 1);
        match round % 2 {
            0 => table.close().unwrap(),
            _ => survivors.push(index.insert(1, round, 1)),
        }
    }
    assert_eq!((pool.len(), pool.heft()), (0, 25));
    pool.validate();
}

#[test]
fn one_key_in_a_parent_and_a_child_is_two_entries() {
    let parent: Numbers = Pool::unbounded().magazine("parent");
    let child: Numbers = parent.magazine("child");
    parent.insert(1, 10, 1);
    child.insert(1, 20, 1);
    assert_eq!(parent.remove(&1), Ok(Some(10)));
    assert_eq!(child.remove(&1), Ok(Some(20)));
}

#[test]
fn find_gives_the_newest_open_child_of_that_name_and_types() {
    let pool = Pool::unbounded();
    let [oldest, middle, newest] = [1, 2, 3].map(|age| {
        let magazine: Numbers = pool.magazine("pages");
        magazine.insert(0, age, 1);
        magazine
    });
    let _other_value = pool.magazine::<u64, String>("pages");
    let _other_key = pool.magazine::<String, u64>("pages");
    let _other_name: Numbers = pool.magazine("rows");
    let _grandchild: Numbers = oldest.magazine("pages");
    let found = || Some(*pool.find::<u64, u64>("pages")?.hold(&0).unwrap());

    assert_eq!(found(), Some(3));
    newest.close().unwrap();
    assert_eq!(found(), Some(2));
    drop(middle);
    assert_eq!(found(), Some(1));
    drop(oldest);
    assert_eq!(found(), None);
}

#[test]
fn found_and_cloned_handles_keep_the_magazine_open() {
    let pool = Pool::unbounded();
    let opened: Numbers = pool.magazine("pages");
    fill(&opened, 0..3, 1);
    let found = pool.find::<u64, u64>("pages").unwrap();
    drop(opened);
    let cloned = found.clone();
    drop(found);
    assert_eq!(keys(&cloned), [0, 1, 2]);
    drop(cloned);
    assert!(pool.is_empty());
}

#[test]
fn heft_count_and_stats_roll_up() {
    let pool = Pool::unbounded();
    let table: Numbers = pool.magazine("table");
    let index = table.magazine::<&str, ()>("index");
    let sibling: Numbers = pool.magazine("sibling");
    table.insert(1, 1, 100);
    index.insert("ada", (), 10);
    sibling.insert(1, 1, 1);
    table.hold(&1);
    index.hold("ada");
    index.hold("bob");
    sibling.hold(&2);

    let figures = [&*index, &*table, &*pool].map(|scope| {
        let stats = scope.stats();
        (scope.heft(), scope.len(), stats.hits, stats.misses)
    });
    assert_eq!(figures, [(10, 1, 1, 1), (110, 2, 2, 1), (111, 3, 2, 2)]);
}

#[test]
fn typed_methods_leave_children_alone() {
    let parent: Numbers = Pool::unbounded().magazine("parent");
    let child: Numbers = parent.magazine("child");
    fill_dirty(&child, [1], 1);
    fill(&child, [2], 1);
    fill(&parent, [3], 1);

    assert!(parent.hold(&2).is_none() && parent.peek(&2).is_none());
    assert!(!parent.invalidate(&2));
    assert_eq!(parent.remove(&2), Ok(None));
    assert_eq!((keys(&parent), eviction_order(&parent)), (vec![3], vec![3]));
    assert_eq!(parent.dirty().count(), 0);
    assert_eq!(parent.evict_if(|_, _| true).count, 1);
    assert_eq!(keys(&child), [1, 2]);
}

#[test]
fn scope_methods_cover_the_subtree_and_no_more() {
    let (pool, disk) = (Pool::unbounded(), Disk::default());
    let sibling = pool.magazine_with("sibling", disk.options());
    let parent: Numbers = pool.magazine("parent");
    let child = parent.magazine_with("child", disk.options());
    fill_dirty(&sibling, [9], 1);
    fill_dirty(&child, 0..3, 1);

    assert_eq!(parent.any_victims(Evict::Count(0)).count(), 3);
    assert_eq!(parent.flush().unwrap(), 3);
    assert_eq!(parent.evict(Evict::Count(2)).count, 1);
    parent.clear();
    assert_eq!((child.len(), sibling.len(), dirty_count(&pool)), (0, 1, 1));
    assert_at_rest(&pool);
}

#[test]
fn magazines_keep_their_budget_after_the_pool_handle_is_gone() {
    let numbers: Numbers = Pool::new(3).magazine("numbers");
    fill(&numbers, 0..10, 1);
    assert_eq!(keys(&numbers), [7, 8, 9]);
}

#[test]
fn a_very_deep_tree_does_not_overflow_the_stack() {
    let pool = Pool::new(2);
    let mut leaf: Numbers = pool.magazine("");
    for _ in 0..3000 {
        leaf = leaf.magazine("");
    }
    fill(&leaf, 0..3, 1);
    assert_eq!((keys(&leaf), pool.heft()), (vec![1, 2], 2));
    assert_eq!(pool.report().scopes.len(), 3002);
    drop(leaf);
    assert_eq!(pool.report().scopes.len(), 1);
}
