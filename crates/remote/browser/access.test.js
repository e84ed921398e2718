// Who gets what from the web server, and what happens past its limits.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { after, before, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { eventually, Rig, ROOT } from "./rig.js";

const METHODS = ["GET", "HEAD", "POST", "PUT", "DELETE", "PATCH", "OPTIONS"];
const UPGRADE = {
  connection: "upgrade",
  upgrade: "websocket",
  "sec-websocket-version": 13,
  "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==",
};

/** From the router's source, so that a new route is tried too. */
const ROUTES = [
  ...fs.readFileSync(path.join(ROOT, "crates/remote/src/routes.rs"), "utf8").matchAll(/\.route\(\s*"([^"]+)"/g),
].map(([, route]) => route);

let rig, cookie;
before(async () => {
  rig = await Rig.start();
  cookie = await rig.cookie();
  rig.write("state/recordings/take.wav", "RIFF");
  rig.write("state/fitted/take.wav/report.png", "PNG");
  rig.write("secret.json", '{"instrument": "harp"}');
  await rig.midi(0x90, 60, 90, 0x80, 60, 0);
  await eventually("the daemon has written its state", () => fs.existsSync(rig.path("state/state.json")));
});
after(() => rig.stop());

/** Node.js 18's own recursive listing takes a socket for a folder. */
function filesUnder(folder) {
  return fs.readdirSync(rig.path(folder), { withFileTypes: true }).flatMap((entry) => {
    const name = path.join(folder, entry.name);
    if (entry.isDirectory()) return filesUnder(name);
    return entry.isFile() ? [name] : [];
  });
}

/** All that a request could change. The daemon writes its own files when it likes. */
async function everything() {
  const names = filesUnder(".").filter((name) => !/^state\/(state\.json|last-good|\.)/.test(name));
  const files = names.map((name) => [name, rig.read(name)]);
  const { preset, params, events } = await rig.ask("status");
  return { files, preset, params, events: events.count };
}

test("a stranger gets only the page and the pairing, a foreign origin nothing, and neither changes anything", async () => {
  assert.ok(ROUTES.length >= 10);
  const code = (await rig.link()).split("=")[1];
  const backup = (await rig.request("GET", "/api/backup", { cookie })).bytes;
  rig.write("state/recordings/take.wav", "RIFF, changed since the backup");
  const before = await everything();
  const foreigners = [
    { cookie, origin: "http://other.test" },
    { cookie, origin: "http://pipa.test:1" },
    { cookie, origin: "null" },
    { cookie, host: `other.test:${rig.port}`, origin: `http://other.test:${rig.port}` },
  ];
  for (const route of ROUTES) {
    const url = route.replace("{code}", code).replace(/\{\w+\}/, "take.wav");
    for (const [method, extra] of [...METHODS.map((method) => [method, {}]), ["GET", UPGRADE]]) {
      const status = async (headers) =>
        (await rig.request(method, url, { ...extra, ...headers }, method === "PUT" ? backup : undefined)).status;
      for (const headers of foreigners)
        assert.equal(await status(headers), 403, `${method} ${url} ${JSON.stringify(headers)}`);
      if (extra === UPGRADE || !["GET", "HEAD", "OPTIONS"].includes(method))
        assert.equal(await status({ cookie, origin: null }), 403);
      if (route.startsWith("/pair/")) continue;
      for (const headers of [{}, { cookie: "pipa=0123" }, { cookie: `pipa=${code}` }])
        assert.equal(await status(headers), 401, `${method} ${url}`);
    }
  }
  for (const url of ["/pair/link/0123", "/pair/link/..%2Faddress", "/pair/notes/0123"])
    assert.equal((await rig.request("POST", url)).status, 403);
  for (const url of ["/../Cargo.toml", "/%2e%2e/secret.json", "//etc/hostname", "/api/"])
    assert.equal((await rig.request("GET", url)).status, 404);
  assert.deepEqual(await everything(), before);

  assert.match((await rig.request("GET", "/", { origin: null })).text, /<title>pipa/);
  assert.equal((await rig.request("GET", "/api/live", { cookie, ...UPGRADE })).status, 101);
  assert.equal(
    (await rig.request("GET", "/api/takes/take.wav", { cookie })).text,
    rig.read("state/recordings/take.wav"),
  );
  assert.equal((await rig.request("POST", `/pair/link/${code}`)).status, 200);
  assert.equal((await rig.request("POST", `/pair/link/${code}`)).status, 403, "a link lets in one phone");
});

test("a paired page reaches no path outside the user's folders", async () => {
  fs.symlinkSync(rig.path("secret.json"), rig.path("state/recordings/link.wav"));
  const [client, before] = [await rig.client(cookie), await everything()];
  for (const name of [
    rig.path("secret.json"),
    "../../secret.json",
    "..\\..\\secret.json",
    "~/secret.json",
    "secret.json",
  ]) {
    const requests = [
      ["load", { preset: name }],
      ["save", { name }],
      ["fit", { name, kind: "string" }],
      ["report", { name }],
      ["delete", { shelf: "takes", name }],
      ["choose_card", { name }],
      ["remove_phone", { phone: name }],
      ["edit_set_list", { presets: [], edit: { action: "add", preset: name } }],
    ];
    for (const [command, keys] of requests) assert.ok((await client.ask(command, keys)).error, `${command} ${name}`);
    for (const route of ["takes", "reports"])
      assert.equal((await rig.request("GET", `/api/${route}/${encodeURIComponent(name)}`, { cookie })).status, 400);
  }
  assert.equal((await rig.request("PUT", "/api/memos/..%2F..%2Fout.wav", { cookie }, "RIFF")).status, 400);
  assert.equal((await rig.request("PUT", "/api/memos/a.wav", { cookie }, '{"instrument": "/outside"}')).status, 400);
  assert.equal((await rig.request("GET", "/api/takes/link.wav", { cookie })).status, 400);
  assert.ok(
    (await client.ask("load", { preset: "harp", files: {} })).error && (await client.ask("play", { midi: "" })).error,
  );
  assert.deepEqual(await everything(), before);
  client.socket.close();
});

test("notes from the network pair nobody, and tries are few", async () => {
  const client = await rig.client(cookie);
  const { secret, notes } = JSON.parse((await rig.request("POST", "/pair/notes")).text);
  const midi = notes.flatMap((note) => [0x90, 60 + note, 90, 0x80, 60 + note, 0]);
  const { count } = (await rig.ask("status")).events;
  client.send({ command: "input", midi });
  for (const note of notes) await rig.osc("/pipa/note", "ii", 60 + note, 90);
  await rig.until("they are played", ({ events }) => events.count >= count + 15);
  await sleep(200);
  assert.equal((await rig.request("POST", `/pair/notes/${secret}`)).text, '{"heard":0}');

  const wrong = [0, 1, 2, 3].find((note) => !notes.includes(note));
  await rig.midi(...[48, 60, 72].flatMap((octave) => [0x90, octave + wrong, 90]), ...midi);
  await eventually("the try is over", async () => (await rig.request("POST", `/pair/notes/${secret}`)).status === 403);
  const statuses = [];
  while (statuses.length < 5) statuses.push((await rig.request("POST", "/pair/notes")).status);
  assert.deepEqual(statuses, [200, 200, 200, 200, 429]);
  client.socket.close();
});

test("an upload or a message past its limit is refused unread", async () => {
  // No body follows, so an answer shows that none was waited for.
  for (const [url, megabytes] of [
    ["/api/memos/long.wav", 64],
    ["/api/backup", 262_144],
  ]) {
    const { status, text } = await rig.request("PUT", url, { cookie, "content-length": megabytes * 2 ** 20 + 1 });
    assert.deepEqual([status, text], [413, `the file is over the limit of ${megabytes} MB`]);
  }
  assert.equal(
    (await rig.request("PUT", "/api/memos/a.wav", { cookie, "transfer-encoding": "chunked" }, "RIFF")).status,
    411,
  );
  const client = await rig.client(cookie);
  client.socket.send("{}".padEnd(65_536));
  assert.ok((await client.ask("files")).answer);
  client.socket.send("{}".padEnd(65_537));
  await client.closed;
});
