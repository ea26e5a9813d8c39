// The chosen product's option settlements, by series.

import { fold, paged } from "./folds.js";
import { bar, count, download, extent, faint, state, table } from "./parts.js";
import { warningCodes } from "./prices.js";

const COLUMNS = [
  ["Strike", (option) => option.strike],
  ["Right", (option) => option.right],
  ["Price", (option) => option.price ?? state("alarm", "Unresolved"), "number strong"],
  ["Vol %", (option) => option.vol, "number"],
  ["Vol from", (option) => option.vol_source],
  ["Delta", (option) => option.delta, "number"],
  ["Future", (option) => option.underlying_price, "number optional"],
  ["Revision", (option) => option.revision, "number optional"],
  ["Warnings", warningCodes, "wraps"],
];

export function optionsPanel(options, { root }) {
  const series = Map.groupBy(options.rows, (option) => `${option.expiry} ${option.style}, on ${option.underlying}`);
  const folded = ([name, rows]) => {
    const warned = rows.filter((option) => !option.price || option.warnings.length).length;
    const summary = [name, " ", faint(count(rows.length)), " ", warned > 0 && state("warning", `${count(warned)} with a warning or no price`)];
    return fold(name, summary, () => paged(name, rows, (some) => table(`Options of ${name}`, COLUMNS, some)));
  };
  return [
    bar(`${root} option settlements`, options.rows[0].trade_date, download("options", "Option settlements", { product: root })),
    extent(options),
    [...series].map(folded),
  ];
}
