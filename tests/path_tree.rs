//! `PathTree` through its public API.
#![cfg(all(feature = "path-tree", not(loom)))]

mod path_tree {
    mod callbacks;
    mod eviction;
    mod fetches;
    mod http;
    mod model;
    mod paths;
    mod references;
    mod support;
    mod writes;
}
