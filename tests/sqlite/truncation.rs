//! Truncation drops exactly the pages from its limit on.

use magazine::Pool;

use crate::process::in_own_process;
use crate::raw::{INSIST, LOOK, RawCache};
use crate::support::{assert_all_freed, installed};

#[test]
fn pinned_and_unpinned_pages_go_from_dense_and_sparse_caches() {
    in_own_process(|| {
        let pool = installed(Pool::unbounded());
        for stride in [1, 1000] {
            let numbers: Vec<u32> = (0..20).map(|index| 1 + index * stride).collect();
            for kept in [0, 1, 10, 19, 20] {
                let cache = RawCache::new();
                for pair in numbers.chunks(2) {
                    cache.touch(pair[0]);
                    cache.fetch(pair[1], INSIST).unwrap();
                }
                cache.truncate(1 + kept as u32 * stride);
                assert_eq!(pool.len(), kept);
                let found = numbers
                    .iter()
                    .filter(|&&number| cache.fetch(number, LOOK).is_some());
                assert!(found.eq(&numbers[..kept]), "{kept} at a stride of {stride}");
                assert_eq!(pool.report().scopes[0].held, kept);
            }
        }
        assert_all_freed(&pool);
    });
}
