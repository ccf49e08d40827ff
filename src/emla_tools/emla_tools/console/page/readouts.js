// The figures: where the tool is, the payload, and each actuator's force and heat.
import { drawChart } from "./chart.js";
import { all, amount, copyOf, one, setGauge, write } from "./elements.js";

export class Readouts {
  #charted = "";

  constructor(machine) {
    this.machine = machine;
    this.rods = machine.joints.map(({ name, colour }) => {
      const rod = copyOf("#rod");
      rod.style.setProperty("--colour", colour);
      one("span", rod).textContent = one("span", rod).title = name;
      return rod;
    });
    one("#rods").replaceChildren(...this.rods);
    one("#load canvas").hidden = !machine.chart;
  }

  show(frame) {
    const { joints, warning, heatLimit } = this.machine;
    all("#where b").forEach((element, i) => write(element, amount(frame.tool?.[i], 3)));
    joints.forEach(({ limit }, i) => {
      const [force, heat, temperature] = [frame.forces[i], frame.heat[i], frame.temperatures[i]];
      const [forceGauge, heatGauge] = all(".gauge", this.rods[i]);
      const newtons = limit >= 1e4 ? amount(force, 1, " kN", 1e-3) : amount(force, 0, " N");
      setGauge(forceGauge, newtons, Math.abs(force) / limit, warning);
      const measured = temperature === null ? "" : `${temperature} °C · `;
      setGauge(heatGauge, measured + amount(heat, 0, " %", 100), heat / heatLimit, 1 / heatLimit);
    });
    this.#showLoad(frame);
  }

  #showLoad({ payload, payload_std: deviation, holds, capacity, tool, placed }) {
    const { chart, warning } = this.machine;
    const digits = chart?.range[0] < 100 ? 1 : 0;
    // Rounded down, since it must not promise more than the machine holds.
    const floored = amount(Math.floor(holds * 10 ** digits), digits, "\u00a0kg", 10 ** -digits);
    const most = holds === null ? "" : `In this pose the arm can hold ${floored}.`;
    write(one("#payload"), amount(payload, digits, " kg"));
    const known = deviation ? `Estimated, ±${amount(2 * deviation, digits, "\u00a0kg")}` : "Estimated";
    write(one("#holds"), placed ? `${payload === null ? "Not weighed" : known}. ${most}` : "");
    setGauge(one("#capacity"), amount(capacity, 0, " %", 100), capacity, warning);

    const canvas = one("#load canvas");
    const place = tool && [Math.hypot(tool[0], tool[1]), tool[2]];
    const charted = JSON.stringify([place?.map((m) => m.toFixed(2)), payload, canvas.clientWidth, canvas.clientHeight]);
    if (chart && charted !== this.#charted) drawChart(canvas, chart, place, payload);
    this.#charted = charted;
  }
}
