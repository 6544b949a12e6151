//! Telling other cache instances what to drop, through Redis pub/sub.
//!
//! Messages carry keys and no values. Drops give the same result in any order, so
//! instances cannot disagree on which of two racing writes was last.

use super::memory::Memory;
use crate::service::http::Key;
use anyhow::{Context, Result};
use futures_util::StreamExt;
use parking_lot::Mutex;
use redis::aio::{MultiplexedConnection, PubSub, PubSubSink, PubSubStream};
use serde::{Deserialize, Serialize};
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;
use tokio::time::{sleep, timeout};

const TIMEOUT: Duration = Duration::from_secs(2);

/// Between pings, which find a link that died in silence, and between reconnections.
const PAUSE: Duration = Duration::from_millis(250);

#[derive(Serialize, Deserialize)]
struct Message {
    sender: u64,
    /// `None` is every key.
    key: Option<Key>,
}

pub struct Peers {
    redis: redis::Client,
    channel: String,
    id: u64,
    memory: Arc<Memory>,
    publisher: Mutex<Option<MultiplexedConnection>>,
    /// Messages that may have been lost. The others are told to drop everything instead.
    unsent: AtomicU64,
}

impl Peers {
    pub async fn join(url: &str, memory: Arc<Memory>) -> Result<(Arc<Peers>, PubSub)> {
        let redis = redis::Client::open(url)?;
        // Channels, unlike keys, are shared by all of a server's databases.
        let database = redis.get_connection_info().redis_settings().db();
        let peers = Peers {
            redis,
            channel: format!("magazine:cache:{database}"),
            id: fastrand::u64(..),
            memory,
            publisher: Mutex::new(None),
            unsent: AtomicU64::new(0),
        };
        let subscription = peers.connect().await?;
        Ok((Arc::new(peers), subscription))
    }

    pub fn is_connected(&self) -> bool {
        self.publisher.lock().is_some()
    }

    /// Tells the others to drop a key, or with `None` every key.
    pub async fn announce(&self, key: Option<&Key>) {
        if self.publish(key).await.is_err() {
            self.unsent.fetch_add(1, SeqCst);
        }
    }

    async fn publish(&self, key: Option<&Key>) -> Result<()> {
        let mut publisher = self.publisher.lock().clone().context("not connected")?;
        let (sender, key) = (self.id, key.cloned());
        let mut command = redis::cmd("PUBLISH");
        command
            .arg(&self.channel)
            .arg(serde_json::to_vec(&Message { sender, key })?);
        Ok(timeout(TIMEOUT, command.exec_async(&mut publisher)).await??)
    }

    async fn connect(&self) -> Result<PubSub> {
        let connect = async {
            let config = redis::AsyncConnectionConfig::new().set_response_timeout(Some(TIMEOUT));
            let publisher = self
                .redis
                .get_multiplexed_async_connection_with_config(&config)
                .await?;
            let mut subscription = self.redis.get_async_pubsub().await?;
            subscription.subscribe(&self.channel).await?;
            // Whatever was cached while no one listened may have changed unheard.
            self.memory.invalidate_all();
            *self.publisher.lock() = Some(publisher);
            Ok(subscription)
        };
        timeout(TIMEOUT, connect).await?
    }

    pub async fn listen(self: Arc<Self>, mut subscription: PubSub) {
        loop {
            let (sink, messages) = subscription.split();
            let cause = tokio::select! {
                () = self.receive(messages) => "the connection closed".to_owned(),
                Err(error) = self.keep_alive(sink) => error.to_string(),
            };
            self.memory.invalidate_all();
            *self.publisher.lock() = None;
            tracing::warn!(cause, "lost the Redis subscription, and emptied the cache");
            subscription = loop {
                sleep(PAUSE).await;
                if let Ok(subscription) = self.connect().await {
                    break subscription;
                }
            };
            tracing::info!("subscribed to Redis again");
        }
    }

    async fn receive(&self, mut messages: PubSubStream) {
        while let Some(message) = messages.next().await {
            match serde_json::from_slice(message.get_payload_bytes()) {
                Ok(Message { sender, .. }) if sender == self.id => {}
                Ok(Message { key: Some(key), .. }) => self.memory.invalidate(&key),
                Ok(Message { key: None, .. }) | Err(_) => self.memory.invalidate_all(),
            }
        }
    }

    async fn keep_alive(&self, mut subscriber: PubSubSink) -> Result<Infallible> {
        let mut publisher = self.publisher.lock().clone().context("not connected")?;
        loop {
            let unsent = self.unsent.load(SeqCst);
            if unsent > 0 {
                self.publish(None).await?;
                self.unsent.fetch_sub(unsent, SeqCst);
            }
            timeout(TIMEOUT, subscriber.ping::<redis::Value>()).await??;
            redis::cmd("PING").exec_async(&mut publisher).await?;
            sleep(PAUSE).await;
        }
    }
}
