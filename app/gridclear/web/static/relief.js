// A relief's page: the chosen option, drawn on its clearing's network.

import { drawDiagram } from "./diagram.js";
import { Section } from "./section.js";
import { askJson } from "./service.js";

const card = document.getElementById("diagram");
const show = async (body, data) =>
  `${await drawDiagram(body, data, { chooseBus() {} })} Prices and flows are the clearing’s.`;
if (card) new Section("diagram", () => askJson(card.dataset.from), show);
