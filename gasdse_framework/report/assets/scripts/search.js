// The search box, and the selector of the names that match it.

// A longer list is slow to open, and the search narrows it.
const MOST_OPTIONS = 3000;

function elementGroups() {
  return {
    sensor: { label: "Sensors", names: sensors.map(({ name }) => name) },
    node: { label: "Nodes", names: nodes.names },
    branch: { label: "Pipes, valves and stations", names: branches.names },
  };
}

/** Fills the selector with the names that match the search, and returns their keys, exact matches first. */
function listElements(selected) {
  const wanted = byId("search").value.trim().toLowerCase();
  const [exact, partial] = [[], []];
  const lists = Object.entries(elementGroups()).map(([group, { label, names }]) => {
    const list = create("optgroup", { label });
    let listed = 0;
    names.forEach((name, index) => {
      const [key, folded] = [`${group}:${index}`, name.toLowerCase()];
      const matches = folded === wanted || (folded.includes(wanted) && listed++ < MOST_OPTIONS);
      if (matches) (folded === wanted ? exact : partial).push(key);
      if (matches || key === selected) list.append(new Option(name, key));
    });
    if (listed > MOST_OPTIONS) list.label += ` (the first ${format(MOST_OPTIONS, 0)}; search for others)`;
    return list;
  });
  byId("element").replaceChildren(...lists.filter((list) => list.children.length));
  byId("element").value = selected;
  return [...exact, ...partial];
}
