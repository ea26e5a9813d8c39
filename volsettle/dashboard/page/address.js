// What the reader has chosen, which is kept in the address: /?date=2013-10-07&search=ACME&of=6E#GC

const IN_THE_QUERY = ["date", "search", "of"];

export function chosen() {
  const query = new URLSearchParams(location.search);
  const product = new URLSearchParams(`product=${location.hash.slice(1)}`).get("product");
  return { product, ...Object.fromEntries(IN_THE_QUERY.map((name) => [name, query.get(name) ?? ""])) };
}

/** Another date is another entry in the browser's history. */
export function choose(changes) {
  const { product, ...rest } = { ...chosen(), ...changes };
  const query = String(parameters(rest));
  const address = `${location.pathname}${query && `?${query}`}${product && `#${product}`}`;
  history["date" in changes ? "pushState" : "replaceState"](null, "", address);
}

/** The address of one of the server's routes, for what is chosen. */
export const route = (name, others = {}) => `page/${name}?${parameters({ ...chosen(), ...others })}`;

const parameters = (values) => new URLSearchParams(Object.entries(values).filter(([, value]) => value));
