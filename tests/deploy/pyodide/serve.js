// node serve.js DISTRIBUTION STAGED --port N
// Serves a staged app from Pyodide on loopback. It does the job of shinylive's service worker, which no registry has.
const fs = require("fs");
const http = require("http");
const path = require("path");
const boot = require("./boot");

const [distribution, staged] = process.argv.slice(2);
const { WebSocketServer } = require(path.join(distribution, "node_modules", "ws"));

function mailbox() {
  const events = [];
  const readers = [];
  return {
    put: (event) => (readers.length ? readers.shift()(event) : events.push(event)),
    take: () => new Promise((read) => (events.length ? read(events.shift()) : readers.push(read))),
  };
}

function scopeOf(type, request) {
  const { pathname, search } = new URL(request.url, "http://localhost");
  return JSON.stringify({
    type,
    asgi: { version: "3.0" },
    http_version: "1.1",
    method: request.method,
    scheme: type === "http" ? "http" : "ws",
    root_path: "",
    path: decodeURI(pathname),
    query_string: search.slice(1),
    headers: Object.entries(request.headers),
  });
}

// What a test can ask and arrange, under /-/.
function controlsOf(pyodide, logged) {
  const load = pyodide.loadPackage;
  let release = () => {};
  return {
    packages: () => Object.keys(pyodide.loadedPackages),
    modules: () => pyodide.runPython("import sys; ' '.join(sys.modules)").split(" "),
    errors: () => logged.splice(0),
    // Downloads hang until `fail` or `release`. Pyodide itself reports a failed download only in the console.
    hold() {
      const held = new Promise((resolve) => (release = resolve));
      pyodide.loadPackage = async (...given) => ((await held) ? load(...given) : []);
    },
    fail: () => release(false),
    release() {
      release(true);
      pyodide.loadPackage = load;
    },
  };
}

async function main() {
  const pyodide = await boot(distribution);
  // In a browser, Python's stderr is the console.
  const logged = [];
  pyodide.setStderr({ batched: (line) => (logged.push(line), console.error(line)) });
  pyodide.mountNodeFS("/staged", staged);
  pyodide.runPython(fs.readFileSync(path.join(__dirname, "serve.py"), "utf8"));
  const answer = await pyodide.runPythonAsync("await start('/staged')");
  const controls = controlsOf(pyodide, logged);
  const report = (error) => (logged.push(String(error)), console.error(error));

  const server = http.createServer((request, response) => {
    if (request.url.startsWith("/-/")) return response.end(JSON.stringify(controls[request.url.slice(3)]() ?? null));
    const events = mailbox();
    request.on("data", (body) => events.put({ type: "http.request", body: new Uint8Array(body), more_body: true }));
    request.on("end", () => events.put({ type: "http.request", more_body: false }));
    answer(scopeOf("http", request), events.take, ({ status, headers, body, more_body }) => {
      if (status) return void response.writeHead(status, headers.flat().map((bytes) => Buffer.from(bytes).toString()));
      if (body) response.write(body);
      if (!more_body) response.end();
    }).catch(report);
  });

  new WebSocketServer({ server }).on("connection", (socket, request) => {
    const events = mailbox();
    events.put({ type: "websocket.connect" });
    socket.on("message", (text) => events.put({ type: "websocket.receive", text: text.toString() }));
    socket.on("close", () => events.put({ type: "websocket.disconnect", code: 1000 }));
    answer(scopeOf("websocket", request), events.take, ({ type, text }) => {
      if (text) socket.send(text);
      if (type === "websocket.close") socket.close();
    }).catch(report);
  });
  server.listen(Number(process.argv.at(-1)), "127.0.0.1");
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
