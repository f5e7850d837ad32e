// Node's own HTTP/2 server. Takes the header limit to state, or 0; prints its port.
// `/reset/CODE` resets the stream, and any other path is answered with the connection's port.

import { createServer } from "node:http2";
import { argv, stdout } from "node:process";

const limit = Number(argv[2]);
const server = createServer({ settings: limit ? { maxHeaderListSize: limit } : {} });

server.on("stream", (stream, headers) => {
  const [, action, code] = headers[":path"].split("/");
  stream.on("error", () => {});
  if (action === "reset") {
    stream.close(Number(code));
  } else {
    stream.respond({ ":status": 200 });
    stream.end(String(stream.session.socket.remotePort));
  }
});
server.listen(0, "127.0.0.1", () => stdout.write(`${server.address().port}\n`));
