//! Reads posts and their authors through a `PathTree`, and shows each fetch.

use magazine::PathTree;
use magazine::path_tree::{BoxError, Error, Path};
use serde_json::{Value, json};

/// Stands where an application would make an HTTP request.
async fn back_end(path: Path) -> Result<Value, BoxError> {
    let url = path.to_rest()?;
    println!("  fetching {url}");
    match url.as_str() {
        "/posts" => Ok(json!([
            {"_id": 1, "text": "Hello", "author": {"$refPath": "users/901"}},
            {"_id": 2, "text": "Hello again", "author": {"$refPath": "users/901"}},
        ])),
        "/users/901" => Ok(json!({"name": "Ada"})),
        _ => Err("404 Not Found".into()),
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let tree = PathTree::new(1 << 20, back_end);

    for path in ["posts", "posts/1.author", "posts/2.author.name", "posts/9"] {
        println!("get {path}");
        match tree.get(path).await {
            Ok(value) => println!("  {value}"),
            Err(error) => println!("  {error}"),
        }
    }

    tree.put("users/901.name", "Ada Lovelace")?;
    let posts = tree.get("posts").await?;
    println!("{:#}", tree.populate(&posts, "author").await?);
    println!(
        "{} bytes in {} pieces",
        tree.scope().heft(),
        tree.scope().len()
    );
    Ok(())
}
