// Where the data comes from: the daemon's JSON routes, or blocks inside a report's own file.

const TIMEOUT_MS = 15000;

function daemonSource() {
  // Relative addresses, so that the page works under any prefix of a reverse proxy.
  async function get(route, query = {}) {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const response = await fetch(`api/${route}?${new URLSearchParams(query)}`, { signal });
    if (response.status === 404 && ["meter", "network"].includes(route)) return null;
    if (!response.ok) throw new Error(`status ${response.status}`);
    return response.json();
  }
  let open = null; // A model changes only with a restart, and can be large.
  return {
    live: true,
    lists: ["leaks", "incidents", "zones", "meters"],
    status: () =>
      get("status").catch((error) => {
        open = null;
        throw error;
      }),
    list: get,
    meter: (sensor) => get("meter", { sensor }),
    async network(sensor) {
      if (open?.sensor !== sensor) open = { sensor, network: await get("network", { sensor }) };
      return open.network;
    },
  };
}

function reportSource() {
  function unpack(id) {
    const bytes = Uint8Array.from(atob(byId(id).textContent), (letter) => letter.charCodeAt(0));
    const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Response(text).json();
  }
  const index = unpack("data-index");
  /** A reader of one kind of block, which keeps the last that it unpacked. */
  function reader(names, prefix) {
    let open = null;
    return async (sensor) => {
      const position = (await index)[names].indexOf(sensor);
      if (position < 0) return null;
      if (open?.position !== position) open = { position, value: unpack(prefix + position) };
      return open.value;
    };
  }
  return {
    live: false,
    lists: ["leaks", "incidents", "ended", "zones", "meters"],
    status: async () => (await index).status,
    async list(name, { q = "", sensor, limit }) {
      const found = (await index)[name].filter((row) =>
        sensor ? row.sensor === sensor : row.sensor.toLowerCase().includes(q.toLowerCase()),
      );
      return { total: found.length, [name]: found.slice(0, limit) };
    },
    meter: reader("charted", "data-"),
    network: reader("mapped", "data-network"),
  };
}
