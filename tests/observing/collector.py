"""An OTLP collector, built on OpenTelemetry's own messages.

Prints its HTTP port and its gRPC port, and then a line for each span.
"""

import gzip
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2, trace_service_pb2_grpc

printing = threading.Lock()


def values(attributes):
    return {it.key: getattr(it.value, it.value.WhichOneof("value")) for it in attributes}


def take(request, path, headers):
    """The header `x-token` may ask for a partial success."""
    token = headers.get("x-token")
    for batch in request.resource_spans:
        for span in (span for scope in batch.scope_spans for span in scope.spans):
            line = {
                "name": span.name,
                "kind": span.SpanKind.Name(span.kind),
                "trace": span.trace_id.hex(),
                "id": span.span_id.hex(),
                "parent": span.parent_span_id.hex(),
                "failed": span.status.code == span.status.STATUS_CODE_ERROR,
                "attributes": values(span.attributes),
                "resource": values(batch.resource.attributes),
                "token": token,
                "path": path,
                "agent": headers.get("user-agent"),
                "coding": headers.get("content-encoding"),
            }
            with printing:
                print(json.dumps(line), flush=True)
    response = trace_service_pb2.ExportTraceServiceResponse()
    if token in ("reject", "warn"):
        response.partial_success.rejected_spans = int(token == "reject")
        response.partial_success.error_message = "too old" + " " * 200
    return response


class Http(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        content = self.rfile.read(int(self.headers["content-length"]))
        assert self.headers["content-type"] == "application/x-protobuf"
        if self.headers["content-encoding"] == "gzip":
            content = gzip.decompress(content)
        request = trace_service_pb2.ExportTraceServiceRequest.FromString(content)
        answer = take(request, self.path, self.headers).SerializeToString()
        self.send_response(200)
        self.send_header("content-length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


class Grpc(trace_service_pb2_grpc.TraceServiceServicer):
    def Export(self, request, context):
        headers = dict(context.invocation_metadata())
        if headers.get("x-token") == "wrong":
            context.abort(grpc.StatusCode.UNAUTHENTICATED, "no")
        return take(request, "grpc", headers)


rpc = grpc.server(ThreadPoolExecutor(2), compression=grpc.Compression.Gzip)
trace_service_pb2_grpc.add_TraceServiceServicer_to_server(Grpc(), rpc)
rpc_port = rpc.add_insecure_port("127.0.0.1:0")
rpc.start()
http = ThreadingHTTPServer(("127.0.0.1", 0), Http)
print(json.dumps([http.server_port, rpc_port]), flush=True)
http.serve_forever()
