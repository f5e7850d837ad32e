package witgate

// The contract's functions, flattened as the canonical ABI has it. A string also stands for a
// list of bytes. The interface `system` is left out: package time and crypto/rand use WASI.

//go:wasmimport witgate:filter/setup@1.0.0 reserve-header
func setupReserveHeader(name string, out address)

//go:wasmimport witgate:filter/setup@1.0.0 require-upstream
func setupRequireUpstream(name string, out address)

//go:wasmimport witgate:filter/setup@1.0.0 watch-upstream
func setupWatchUpstream(name string, out address)

//go:wasmimport witgate:filter/setup@1.0.0 upstream-identity
func setupUpstreamIdentity(name string, out address)

//go:wasmimport witgate:filter/setup@1.0.0 route-captures
func setupRouteCaptures(out address)

//go:wasmimport witgate:filter/setup@1.0.0 warn
func setupWarn(message string)

//go:wasmimport witgate:filter/setup@1.0.0 declare
func setupDeclare(property string, out address)

//go:wasmimport witgate:filter/setup@1.0.0 provide-attribute
func setupProvideAttribute(name string, out address)

//go:wasmimport witgate:filter/setup@1.0.0 expect-attribute
func setupExpectAttribute(name, setting string, out address)

//go:wasmimport witgate:filter/exchange@1.0.0 route-name
func exchangeRouteName(out address)

//go:wasmimport witgate:filter/exchange@1.0.0 capture
func exchangeCapture(name string, out address)

//go:wasmimport witgate:filter/exchange@1.0.0 captures
func exchangeCaptures(out address)

//go:wasmimport witgate:filter/exchange@1.0.0 current-failure
func exchangeCurrentFailure(out address)

//go:wasmimport witgate:filter/exchange@1.0.0 server-url
func exchangeServerURL(out address)

//go:wasmimport witgate:filter/exchange@1.0.0 elapsed-us
func exchangeElapsedUs() uint64

//go:wasmimport witgate:filter/exchange@1.0.0 bytes-sent
func exchangeBytesSent() uint64

//go:wasmimport witgate:filter/exchange@1.0.0 remember
func exchangeRemember(hasTTL bool, ttl uint64)

//go:wasmimport witgate:filter/client@1.0.0 address
func clientAddress(out address)

//go:wasmimport witgate:filter/client@1.0.0 listener
func clientListener(out address)

//go:wasmimport witgate:filter/client@1.0.0 protocol
func clientProtocol(out address)

//go:wasmimport witgate:filter/client@1.0.0 server-name
func clientServerName(out address)

//go:wasmimport witgate:filter/client@1.0.0 peer-certificate
func clientPeerCertificate(out address)

//go:wasmimport witgate:filter/request@1.0.0 method
func requestMethod(out address)

//go:wasmimport witgate:filter/request@1.0.0 set-method
func requestSetMethod(method string, out address)

//go:wasmimport witgate:filter/request@1.0.0 scheme
func requestScheme(out address)

//go:wasmimport witgate:filter/request@1.0.0 host
func requestHost(out address)

//go:wasmimport witgate:filter/request@1.0.0 set-host
func requestSetHost(host string, out address)

//go:wasmimport witgate:filter/request@1.0.0 path
func requestPath(out address)

//go:wasmimport witgate:filter/request@1.0.0 set-path
func requestSetPath(path string, out address)

//go:wasmimport witgate:filter/request@1.0.0 path-prefix
func requestPathPrefix(segments uint32, out address)

//go:wasmimport witgate:filter/request@1.0.0 replace-path-prefix
func requestReplacePathPrefix(segments uint32, prefix string, out address)

//go:wasmimport witgate:filter/request@1.0.0 query
func requestQuery(out address)

//go:wasmimport witgate:filter/request@1.0.0 set-query
func requestSetQuery(hasQuery bool, query string, out address)

//go:wasmimport witgate:filter/request@1.0.0 set-upstream
func requestSetUpstream(name string, out address)

//go:wasmimport witgate:filter/response@1.0.0 reply
func responseReply(status uint32, out address)

//go:wasmimport witgate:filter/response@1.0.0 status
func responseStatus(out address)

//go:wasmimport witgate:filter/response@1.0.0 set-status
func responseSetStatus(status uint32, out address)

//go:wasmimport witgate:filter/headers@1.0.0 get
func headersGet(section uint32, name string, out address)

//go:wasmimport witgate:filter/headers@1.0.0 get-all
func headersGetAll(section uint32, name string, out address)

//go:wasmimport witgate:filter/headers@1.0.0 entries
func headersEntries(section uint32, out address)

//go:wasmimport witgate:filter/headers@1.0.0 set
func headersSet(section uint32, name, value string, out address)

//go:wasmimport witgate:filter/headers@1.0.0 append
func headersAppend(section uint32, name, value string, out address)

//go:wasmimport witgate:filter/headers@1.0.0 remove
func headersRemove(section uint32, name string, out address)

//go:wasmimport witgate:filter/body@1.0.0 read
func bodyRead(side uint32, out address)

//go:wasmimport witgate:filter/body@1.0.0 read-raw
func bodyReadRaw(side uint32, out address)

//go:wasmimport witgate:filter/body@1.0.0 replace
func bodyReplace(side uint32, content string, out address)

//go:wasmimport witgate:filter/body@1.0.0 transform
func bodyTransform(side uint32, out address)

//go:wasmimport witgate:filter/chunks@1.0.0 read
func chunksRead(out address)

//go:wasmimport witgate:filter/chunks@1.0.0 write
func chunksWrite(chunk string, out address)

//go:wasmimport witgate:filter/chunks@1.0.0 discard-rest
func chunksDiscardRest(out address)

//go:wasmimport witgate:filter/attributes@1.0.0 get
func attributesGet(name string, out address)

//go:wasmimport witgate:filter/attributes@1.0.0 set
func attributesSet(name, value string, out address)

//go:wasmimport witgate:filter/attributes@1.0.0 remove
func attributesRemove(name string)

//go:wasmimport witgate:filter/attributes@1.0.0 entries
func attributesEntries(out address)

//go:wasmimport witgate:filter/outbound@1.0.0 send
func outboundSend(upstream, method, target string, headers address, count uint32, body string, hasTimeout bool, timeout uint32, out address)

//go:wasmimport witgate:filter/store@1.0.0 get
func storeGet(key string, out address)

//go:wasmimport witgate:filter/store@1.0.0 set
func storeSet(key, value string, hasTTL bool, ttl uint64, out address)

//go:wasmimport witgate:filter/store@1.0.0 delete
func storeDelete(key string, out address)

//go:wasmimport witgate:filter/store@1.0.0 increment
func storeIncrement(key string, amount int64, hasTTL bool, ttl uint64, out address)

//go:wasmimport witgate:filter/store@1.0.0 compare-and-swap
func storeCompareAndSwap(key string, hasExpected bool, expected string, hasValue bool, value string, hasTTL bool, ttl uint64, out address)

//go:wasmimport witgate:filter/store@1.0.0 rate-limit
func storeRateLimit(key string, requests uint32, period uint64, burst, cost uint32, out address)

//go:wasmimport witgate:filter/locks@1.0.0 acquire
func locksAcquire(name string, wait uint32, out address)

//go:wasmimport witgate:filter/locks@1.0.0 acquire-permit
func locksAcquirePermit(name string, permits, wait uint32, out address)

//go:wasmimport witgate:filter/locks@1.0.0 release
func locksRelease(name string)

//go:wasmimport witgate:filter/log@1.0.0 write
func logWrite(level Level, message string, fields address, count uint32)

//go:wasmimport witgate:filter/metrics@1.0.0 count
func metricsCount(name string, labels address, count uint32, amount uint64, out address)

//go:wasmimport witgate:filter/metrics@1.0.0 set-gauge
func metricsSetGauge(name string, labels address, count uint32, value float64, out address)

//go:wasmimport witgate:filter/metrics@1.0.0 adjust-gauge
func metricsAdjustGauge(name string, labels address, count uint32, change float64, out address)

//go:wasmimport witgate:filter/metrics@1.0.0 observe
func metricsObserve(name string, labels address, count uint32, value float64, bounds *float64, boundCount uint32, out address)
