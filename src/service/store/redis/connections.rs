//! A pool of blocking connections to Redis.

use crate::service::store::{Error, Fault, Result};
use parking_lot::Mutex;
use redis::{Client, Connection, RedisError, RedisResult};
use std::time::Duration;

/// Under the five seconds that the cache waits for storage.
const TIMEOUT: Duration = Duration::from_secs(4);
const MAX_IDLE: usize = 32;

pub struct Connections {
    client: Client,
    idle: Mutex<Vec<Connection>>,
}

impl Connections {
    pub fn new(client: Client) -> Connections {
        let idle = Mutex::default();
        Connections { client, idle }
    }

    /// For commands that are safe to repeat: an idle connection may have been
    /// closed by a restart of Redis, and then a new one is tried.
    pub fn read<T>(&self, commands: impl Fn(&mut Connection) -> RedisResult<T>) -> Result<T> {
        match self.run(&commands) {
            Err(error) if error.is_io_error() && !error.is_timeout() => Ok(self.run(&commands)?),
            result => Ok(result?),
        }
    }

    /// Never repeated, because a write whose reply was lost may have happened.
    pub fn write<T>(&self, commands: impl Fn(&mut Connection) -> RedisResult<T>) -> Result<T> {
        Ok(self.run(&commands)?)
    }

    fn run<T>(&self, commands: impl Fn(&mut Connection) -> RedisResult<T>) -> RedisResult<T> {
        let idle = self.idle.lock().pop();
        let mut connection = idle.map_or_else(|| self.connect(), Ok)?;
        let result = commands(&mut connection);
        let mut idle = self.idle.lock();
        if result.is_err() {
            // What broke this connection has probably broken the others.
            idle.clear();
        } else if idle.len() < MAX_IDLE {
            idle.push(connection);
        }
        result
    }

    fn connect(&self) -> RedisResult<Connection> {
        let connection = self.client.get_connection_with_timeout(TIMEOUT)?;
        connection.set_read_timeout(Some(TIMEOUT))?;
        connection.set_write_timeout(Some(TIMEOUT))?;
        Ok(connection)
    }
}

impl From<RedisError> for Error {
    fn from(error: RedisError) -> Error {
        let fault = match error.code() {
            Some("OOM") => Fault::Full,
            Some("READONLY" | "MISCONF" | "NOPERM") => Fault::Forbidden,
            Some("LOADING" | "BUSY") => Fault::Unreachable,
            _ if error.is_io_error() => Fault::Unreachable,
            _ => Fault::Other,
        };
        Error::new(fault, format_args!("Redis: {error}"))
    }
}
