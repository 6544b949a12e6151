//! Real `magazine serve` and `redis-server` processes on free loopback ports, and a
//! small HTTP client for them.
// Each test crate uses its own part of this.
#![allow(dead_code)]

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;
use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use tempfile::{NamedTempFile, TempDir};

/// Reached only when a test is about to fail.
const PATIENCE: Duration = Duration::from_secs(60);

pub type Env<'a> = &'a [(&'a str, &'a str)];

#[track_caller]
pub fn eventually(what: &str, mut is_true: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_true() {
        assert!(started.elapsed() < PATIENCE, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

/// A key as a segment of a path.
pub fn encode(key: &str) -> String {
    utf8_percent_encode(key, NON_ALPHANUMERIC).to_string()
}

/// The binary with no inherited settings: on free ports and with no rate limit,
/// unless `env` says otherwise.
pub fn command(arguments: &[&str], env: Env) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_magazine"));
    command.args(arguments).env_clear();
    command.envs([
        ("PORT", "0"),
        ("STORAGE_PORT", "0"),
        ("RATE_LIMIT_MAX_REQUESTS", "0"),
    ]);
    command.envs(env.iter().copied());
    command
}

/// A running `magazine serve`, killed when dropped.
pub struct Service {
    child: Child,
    log: NamedTempFile,
    /// The cache's comes first, if the process runs both services.
    pub addresses: Vec<SocketAddr>,
}

impl Service {
    pub fn storage(data: &Path, env: Env) -> Service {
        let mut command = command(&["serve", "storage"], env);
        command.env("DATA_PATH", data);
        Service::try_start(command).unwrap()
    }

    pub fn cache(storage_url: &str, env: Env) -> Service {
        let mut command = command(&["serve", "cache"], env);
        command.env("STORAGE_SERVICE_URL", storage_url);
        Service::try_start(command).unwrap()
    }

    /// Waits until the process listens. If it exits instead, the error is its log.
    pub fn try_start(mut command: Command) -> Result<Service, String> {
        let log = NamedTempFile::new().unwrap();
        command.stdin(Stdio::null()).stdout(Stdio::piped());
        let mut child = command.stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut line = String::new();
        let mut stdout = BufReader::new(child.stdout.take().unwrap());
        stdout.read_line(&mut line).unwrap();
        let urls = line.split([' ', ',', '\n']);
        let addresses = urls.filter_map(|word| word.strip_prefix("http://")?.parse().ok());
        let mut service = Service {
            child,
            log,
            addresses: addresses.collect(),
        };
        if service.addresses.is_empty() {
            assert!(!service.wait().success(), "it neither listened nor failed");
            return Err(service.log());
        }
        Ok(service)
    }

    pub fn address(&self) -> SocketAddr {
        self.addresses[0]
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }

    pub fn client(&self) -> Client {
        Client::new(self.address())
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    /// Sends SIGKILL, and waits.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Sends a signal such as `TERM`.
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Sends SIGTERM, and waits.
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
        self.wait()
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process exits", || {
            self.child.try_wait().unwrap().is_some()
        });
        self.child.wait().unwrap()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("log of {:?}:\n{}", self.addresses, self.log());
        }
    }
}

/// A `redis-server` that syncs every write, killed when dropped.
pub struct Redis {
    child: Child,
    port: u16,
    folder: TempDir,
}

impl Redis {
    pub fn start() -> Redis {
        let (port, folder) = (free_port(), TempDir::new().unwrap());
        let child = Redis::spawn(port, folder.path());
        let mut redis = Redis {
            child,
            port,
            folder,
        };
        redis.wait_until_ready();
        redis
    }

    fn spawn(port: u16, folder: &Path) -> Child {
        Command::new("redis-server")
            .args(["--bind", "127.0.0.1", "--port", &port.to_string()])
            .args([
                "--appendonly",
                "yes",
                "--appendfsync",
                "always",
                "--save",
                "",
            ])
            .args(["--logfile", "log"])
            .current_dir(folder)
            .spawn()
            .expect("this test needs redis-server")
    }

    /// Goes by its own log, since another process may have taken the port.
    fn wait_until_ready(&mut self) {
        let path = self.folder.path().join("log");
        eventually("Redis is ready", || {
            let log = fs::read_to_string(&path).unwrap_or_default();
            assert!(self.child.try_wait().unwrap().is_none(), "{log}");
            log.contains("Ready to accept connections")
        });
        fs::remove_file(path).unwrap();
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// Sends SIGKILL, and waits.
    pub fn stop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Starts it again on the same port and files.
    pub fn restart(&mut self) {
        self.stop();
        self.child = Redis::spawn(self.port, self.folder.path());
        self.wait_until_ready();
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Makes one connection for each request.
#[derive(Clone)]
pub struct Client {
    address: SocketAddr,
    headers: Vec<(String, String)>,
}

impl Client {
    pub fn new(address: SocketAddr) -> Client {
        let headers = vec![("content-type".into(), "application/json".into())];
        Client { address, headers }
    }

    /// A client that sends this header too, in place of any of the same name.
    pub fn with(&self, name: &str, value: &str) -> Client {
        let mut client = self.clone();
        client.headers.retain(|(old, _)| old != name);
        client.headers.push((name.into(), value.into()));
        client
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, "")
    }

    pub fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, "")
    }

    pub fn post(&self, path: &str, body: impl ToString) -> Reply {
        self.send("POST", path, &body.to_string())
    }

    pub fn put(&self, path: &str, body: impl ToString) -> Reply {
        self.send("PUT", path, &body.to_string())
    }

    pub fn send(&self, method: &str, path: &str, body: &str) -> Reply {
        self.try_send(method, path, body).unwrap()
    }

    /// Fails unless a whole reply arrives.
    pub fn try_send(&self, method: &str, path: &str, body: &str) -> io::Result<Reply> {
        let once = self.with("connection", "close");
        once.send_on(&mut self.connect()?, method, path, body)
    }

    /// Leaves the connection open.
    pub fn send_on(
        &self,
        stream: &mut TcpStream,
        method: &str,
        path: &str,
        body: &str,
    ) -> io::Result<Reply> {
        let mut request = format!("{method} {path} HTTP/1.1\r\nhost: {}\r\n", self.address);
        for (name, value) in &self.headers {
            request += &format!("{name}: {value}\r\n");
        }
        request += &format!("content-length: {}\r\n\r\n{body}", body.len());
        stream.write_all(request.as_bytes())?;
        Reply::read(stream)
    }

    pub fn connect(&self) -> io::Result<TcpStream> {
        let stream = TcpStream::connect(self.address)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        Ok(stream)
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub text: String,
    pub headers: Vec<(String, String)>,
}

impl Reply {
    pub fn read(stream: &mut TcpStream) -> io::Result<Reply> {
        let cut_short = || io::Error::from(io::ErrorKind::UnexpectedEof);
        let mut stream = BufReader::new(stream);
        let mut lines = stream.by_ref().lines();
        let first = lines.next().ok_or_else(cut_short)??;
        let status = first.split(' ').nth(1).and_then(|code| code.parse().ok());
        let mut reply = Reply {
            status: status.ok_or_else(cut_short)?,
            text: String::new(),
            headers: Vec::new(),
        };
        while let Some((name, value)) = lines.next().ok_or_else(cut_short)??.split_once(": ") {
            reply.headers.push((name.to_lowercase(), value.into()));
        }
        let length = reply.header("content-length");
        let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
        stream.read_exact(&mut body)?;
        reply.text = String::from_utf8(body).unwrap();
        Ok(reply)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let header = self.headers.iter().find(|(found, _)| found == name);
        header.map(|(_, value)| value.as_str())
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|error| panic!("{error} in {self:?}"))
    }

    /// The `data` of a reply that must be a success.
    #[track_caller]
    pub fn data(&self) -> Value {
        let mut json = self.json();
        assert_eq!(json["success"], true, "{self:?}");
        json["data"].take()
    }
}
