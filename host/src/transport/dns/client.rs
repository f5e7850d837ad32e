//! Asks one name server.
//!
//! hickory takes every empty reply for a denial, and hides its flags. So its connections are
//! wrapped, to fail on a reply that says nothing about the name.

use std::{
    net::{IpAddr, SocketAddr},
    time::Duration,
};

use futures_util::{FutureExt, StreamExt, TryFutureExt, future::BoxFuture, stream::BoxStream};
use hickory_resolver::{
    ConnectionProvider, PoolContext, Resolver,
    config::{ConnectionConfig, NameServerConfig, ResolveHosts, ResolverConfig, ResolverOpts},
    net::{DnsHandle, NetError, runtime::TokioRuntimeProvider, xfer::DnsExchange},
    proto::{
        op::{DnsRequest, DnsResponse, ResponseCode},
        rr::RecordType,
    },
};

pub type Client = Resolver<CheckingProvider>;

#[derive(Clone, Default)]
pub struct CheckingProvider(TokioRuntimeProvider);

#[derive(Clone)]
pub struct CheckingConnection(DnsExchange<TokioRuntimeProvider>);

pub fn new(address: SocketAddr, timeout: Duration, edns0: bool) -> Result<Client, NetError> {
    let mut server = NameServerConfig::udp_and_tcp(address.ip());
    server.connections.iter_mut().for_each(|connection| connection.port = address.port());
    let mut options = ResolverOpts::default();
    options.timeout = timeout;
    options.edns0 = edns0;
    // hickory counts the tries after the first.
    options.attempts = 0;
    options.cache_size = 0;
    options.use_hosts_file = ResolveHosts::Never;
    let config = ResolverConfig::from_name_servers(vec![server]);
    Resolver::builder_with_config(config, CheckingProvider::default()).with_options(options).build()
}

fn check(reply: DnsResponse) -> Result<DnsResponse, NetError> {
    let has = |kind| reply.authorities.iter().any(|record| record.record_type() == kind);
    let fault = match reply.response_code {
        ResponseCode::Unknown(_) => "the name server's reply has an unknown error code",
        _ if reply.contains_answer() || reply.truncation || reply.authoritative => {
            return Ok(reply);
        }
        ResponseCode::NoError | ResponseCode::NXDomain if !reply.recursion_available => {
            "the name server's reply is empty, and neither authoritative nor recursive"
        }
        // RFC 2308, section 2.2, tells a referral from a denial in this way.
        ResponseCode::NoError if has(RecordType::NS) && !has(RecordType::SOA) => {
            "the name server only refers to others"
        }
        _ => return Ok(reply),
    };
    Err(NetError::Message(fault))
}

impl ConnectionProvider for CheckingProvider {
    type Conn = CheckingConnection;
    type FutureConn = BoxFuture<'static, Result<CheckingConnection, NetError>>;
    type RuntimeProvider = TokioRuntimeProvider;

    fn new_connection(
        &self,
        ip: IpAddr,
        config: &ConnectionConfig,
        context: &PoolContext,
    ) -> Result<Self::FutureConn, NetError> {
        Ok(self.0.new_connection(ip, config, context)?.map_ok(CheckingConnection).boxed())
    }

    fn runtime_provider(&self) -> &TokioRuntimeProvider {
        &self.0
    }
}

impl DnsHandle for CheckingConnection {
    type Response = BoxStream<'static, Result<DnsResponse, NetError>>;
    type Runtime = TokioRuntimeProvider;

    fn send(&self, request: DnsRequest) -> Self::Response {
        self.0.send(request).map(|reply| reply.and_then(check)).boxed()
    }
}
