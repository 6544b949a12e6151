//! A tree before an HTTP server on loopback.

use super::support::{message, reference};
use magazine::PathTree;
use magazine::path_tree::{BoxError, Path};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};

/// Serves until the process ends, and reports each URL that it is asked for.
fn serve() -> (SocketAddr, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let (log, requests) = channel();
    std::thread::spawn(move || {
        for stream in listener.incoming().map(Result::unwrap) {
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let url = head[0].split(' ').nth(1).unwrap();
            let (status, body) = match url {
                "/posts/1" => (
                    "200 OK",
                    json!({"author": reference("users/ada l")}).to_string(),
                ),
                "/users/ada%20l" => ("200 OK", json!({"name": "Ada"}).to_string()),
                "/broken" => ("200 OK", "{".into()),
                _ => ("404 Not Found", String::new()),
            };
            log.send(url.to_owned()).unwrap();
            write!(
                &stream,
                "HTTP/1.1 {status}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
                body.len()
            )
            .unwrap();
        }
    });
    (address, requests)
}

fn request(address: SocketAddr, path: &Path) -> Result<Value, BoxError> {
    let mut stream = TcpStream::connect(address)?;
    write!(
        stream,
        "GET {} HTTP/1.1\r\nHost: {address}\r\n\r\n",
        path.to_rest()?
    )?;
    let mut response = String::new();
    stream.read_to_string(&mut response)?;
    let (head, body) = response.split_once("\r\n\r\n").ok_or("no body")?;
    match head.lines().next().unwrap_or_default() {
        "HTTP/1.1 200 OK" => Ok(serde_json::from_str(body)?),
        status => Err(status.into()),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn many_tasks_ask_the_server_once_for_each_resource() {
    let (address, requests) = serve();
    let tree = PathTree::new(1 << 20, move |path| async move {
        tokio::task::spawn_blocking(move || request(address, &path)).await?
    });
    let tasks = [(); 32].map(|()| {
        let tree = tree.clone();
        tokio::spawn(async move {
            let post = tree.get("posts/1").await?;
            assert_eq!(
                tree.populate(&post, "author").await?["author"]["name"],
                "Ada"
            );
            tree.get_as::<String>("posts/1.author.name").await
        })
    });
    for task in tasks {
        assert_eq!(task.await.unwrap().unwrap(), "Ada");
    }
    assert_eq!(
        Vec::from_iter(requests.try_iter()),
        ["/posts/1", "/users/ada%20l"]
    );

    for _ in 0..2 {
        assert_eq!(
            message(tree.get("posts/9").await),
            "cannot fetch `posts/9`: HTTP/1.1 404 Not Found"
        );
    }
    assert!(message(tree.get("broken").await).contains("EOF while parsing"));
    assert_eq!(
        Vec::from_iter(requests.try_iter()),
        ["/posts/9", "/posts/9", "/broken"]
    );
}
