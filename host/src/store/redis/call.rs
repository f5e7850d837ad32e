//! One run of the store's script, as it goes over a connection.

use std::sync::LazyLock;

use redis::{
    ErrorKind, RedisResult, Script, ServerErrorKind, ToRedisArgs, Value, aio::MultiplexedConnection,
};

static SCRIPT: LazyLock<Script> = LazyLock::new(|| {
    Script::new(concat!(
        include_str!("numbers.lua"),
        include_str!("ledger.lua"),
        include_str!("operations.lua"),
    ))
});

/// `ledger.lua` reads all but `args`, which are the operation's own.
#[derive(Default)]
pub struct Call {
    /// The entry, and then its ledgers.
    pub keys: Vec<String>,
    pub operation: &'static str,
    pub stem_length: usize,
    pub max_size: usize,
    pub base_size: usize,
    pub args: Vec<Vec<u8>>,
}

pub struct Answer {
    pub verdict: String,
    pub result: Option<Vec<u8>>,
    /// After a write without the ledger: the old size, the new one, and the expiry.
    pub unbooked: Option<(usize, usize, String)>,
}

#[derive(Clone, Copy)]
pub enum Failure {
    Down,
    Timeout,
    /// Redis answered with an error.
    Refused,
    /// The call was not sent, because of the plugin's other calls.
    Busy,
    /// Its slot is moving and no node has all its keys, so it was not run.
    Migrating,
}

impl Call {
    pub fn arg(&mut self, arg: impl ToRedisArgs) -> &mut Self {
        arg.write_redis_args(&mut self.args);
        self
    }

    /// `is_asking` is for a node that another has pointed to with ASK.
    pub async fn send(
        &self,
        connection: &MultiplexedConnection,
        is_asking: bool,
    ) -> RedisResult<Answer> {
        let connection = &mut connection.clone();
        let reply = match self.evaluate(connection, is_asking).await {
            Err(error) if error.kind() == ErrorKind::Server(ServerErrorKind::NoScript) => {
                SCRIPT.load_async(connection).await?;
                self.evaluate(connection, is_asking).await
            }
            reply => reply,
        };
        let (verdict, result, unbooked) = redis::from_redis_value(reply?)?;
        Ok(Answer { verdict, result, unbooked })
    }

    async fn evaluate(
        &self,
        connection: &mut MultiplexedConnection,
        is_asking: bool,
    ) -> RedisResult<Value> {
        let mut command = redis::cmd("EVALSHA");
        command.arg(SCRIPT.get_hash()).arg(self.keys.len()).arg(&self.keys).arg(self.operation);
        command.arg(self.stem_length).arg(self.max_size).arg(self.base_size).arg(&self.args);
        if !is_asking {
            return command.query_async(connection).await;
        }
        // ASKING holds for the connection's next command, so no other call may come between.
        let mut both = redis::pipe();
        both.cmd("ASKING").add_command(command);
        let replies = connection.send_packed_commands(&both, 0, 2).await?;
        replies.into_iter().try_fold(Value::Nil, |_, reply| reply.extract_error())
    }
}
