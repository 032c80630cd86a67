// Runs the chargers that its argument describes. Each line of input is [charger, action, argument],
// or [] for nothing, and is answered with what truly flows and the highest sum since the last line.
const readline = require("node:readline");
const { Charger } = require("./charger");

const faults = [];
const chargers = JSON.parse(process.argv[2]).map((each) => new Charger(each, faults));
const sum = (figure) => chargers.reduce((total, charger) => total + figure(charger), 0);
const startWh = sum((charger) => charger.wh);
let peakKw = 0;

function step() {
  chargers.forEach((charger) => charger.step());
  peakKw = Math.max(peakKw, sum((charger) => charger.kw));
}

setInterval(step, 20);
readline
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    const [index, action, argument] = JSON.parse(line);
    if (action) chargers[index][action](argument);
    step();
    const kwh = (sum((charger) => charger.wh) - startWh) / 1000;
    console.log(JSON.stringify({ kw: chargers.map((charger) => charger.kw), peakKw, kwh, faults }));
    peakKw = 0;
  })
  .on("close", () => process.exit());
