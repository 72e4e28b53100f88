"use strict";
// Runs the checker, a WASI command, with a request on its standard input. It gets no other file, and no network.

function base64Of(blob) {
  const url = new FileReaderSync().readAsDataURL(blob);
  return blob.size === 0 ? "" : url.slice(url.lastIndexOf(",") + 1);
}

async function compile(base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  const plain = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  return WebAssembly.compile(await new Response(plain).arrayBuffer());
}

class Exit {
  constructor(code) {
    this.code = code;
  }
}

// system returns the calls of WASI that Go's runtime makes. Each returns an errno.
function system(memory, input, outputs) {
  const ok = 0, badFile = 8;
  const view = () => new DataView(memory().buffer);
  const bytes = (at, size) => new Uint8Array(memory().buffer, at >>> 0, size);
  const put = (at, value) => view().setUint32(at >>> 0, value, true);
  const firstBuffer = list => bytes(view().getUint32(list >>> 0, true), view().getUint32((list >>> 0) + 4, true));
  const none = (countAt, sizeAt) => {
    put(countAt, 0);
    put(sizeAt, 0);
    return ok;
  };
  return {
    args_sizes_get: none,
    environ_sizes_get: none,
    fd_prestat_get: () => badFile,
    sched_yield: () => ok,
    clock_time_get(clock, precision, at) {
      view().setBigUint64(at >>> 0, BigInt(Math.round((performance.timeOrigin + performance.now()) * 1e6)), true);
      return ok;
    },
    random_get(at, size) {
      crypto.getRandomValues(bytes(at, size));
      return ok;
    },
    fd_read(file, list, count, sizeAt) {
      const part = input.subarray(0, firstBuffer(list).length);
      firstBuffer(list).set(part);
      input = input.subarray(part.length);
      put(sizeAt, part.length);
      return ok;
    },
    fd_write(file, list, count, sizeAt) {
      outputs[file].push(firstBuffer(list).slice());
      put(sizeAt, firstBuffer(list).length);
      return ok;
    },
    proc_exit(code) {
      throw new Exit(code);
    },
  };
}

async function run(module, input) {
  const notSupported = 52;
  const outputs = { 1: [], 2: [] };
  const calls = system(() => instance.exports.memory, input, outputs);
  for (const { name } of WebAssembly.Module.imports(module)) {
    calls[name] ??= () => notSupported;
  }
  const instance = await WebAssembly.instantiate(module, { wasi_snapshot_preview1: calls });
  try {
    instance.exports._start();
  } catch (end) {
    if (!(end instanceof Exit && end.code === 0)) {
      throw new Error((await new Blob(outputs[2]).text()).split("\n")[0] || String(end));
    }
  }
  return JSON.parse(await new Blob(outputs[1]).text());
}

onmessage = async ({ data }) => {
  try {
    const trust = data.trust.map(({ name, content }) => ({ name, content: base64Of(content) }));
    const request = JSON.stringify({ proof: base64Of(data.proof), trust });
    postMessage(await run(await compile(data.checker), new TextEncoder().encode(request)));
  } catch (error) {
    postMessage({ status: "broken", cause: String(error.message) });
  }
};
