// Writes the tests' Sparkplug B messages with Eclipse Tahu's encoder, which shares no code with the feed:
//     npm install sparkplug-payload@1.0.3 && node sparkplug_messages.js > sparkplug_messages.json
const tahu = require("sparkplug-payload").get("spBv1.0");
const { Payload } = require("sparkplug-payload/lib/sparkplugPayloadProto").org.eclipse.tahu.protobuf;

const at = (minute, second = 0) => Date.UTC(2026, 0, 12, 6, minute, second);
const born = (name, alias, type, value, more) => ({ name, alias, type, value, ...more });
const data = (alias, type, value, more) => ({ alias, type, value, ...more });
const bdSeq = (value) => ({ name: "bdSeq", type: "UInt64", value });
const quality = (value) => ({ properties: { Quality: { type: "Int32", value } } });
const message = (topic, timestamp, seq, ...metrics) => [topic, tahu.encodePayload({ timestamp, seq, metrics })];
// The specification has data leave out the types, which only the lower level of the encoder can do.
const untyped = (topic, timestamp, seq, ...metrics) => [topic, Payload.encode({ timestamp, seq, metrics }).finish()];
const meter = (value) => ({ templateRef: "Meter", isDefinition: false, metrics: [{ name: "flow", type: "Double", value }] });

const messages = {
  west_birth: message("NBIRTH/west", at(0), 0, bdSeq(0), born("PT", 1, "Double", 40)),
  west_data_1: message("NDATA/west", at(3), 1, data(1, "Double", 40.01)),
  west_data_2: message("NDATA/west", at(5), 2, data(1, "Double", 40.02)),

  east_birth: message("NBIRTH/east", at(0), 0, bdSeq(3), born("PT", 1, "Double", 39.9, { timestamp: Date.UTC(2019, 2) })),
  skid_birth: message("DBIRTH/east/skid", at(0), 1,
    born("PT", 2, "Float", 39.5), born("Gas/TT", 3, "Int16", -5), born("ZS", 4, "Boolean", true), born("Door", 5, "Boolean", false)),
  skid_data: untyped("DDATA/east/skid", at(1), 2,
    { alias: 2, floatValue: 39.25, timestamp: at(0, 50) }, { alias: 3, intValue: 65529 }, { alias: 5, booleanValue: true }),
  east_data: message("NDATA/east", at(2), 3, data(1, "Double", 39.8)),
  skid_trouble: message("DDATA/east/skid", at(3), 4,
    data(2, "Float", 39.25, { timestamp: at(0, 50), ...quality(500) }), data(3, "Int16", null), data(4, "Boolean", false, quality(192))),
  east_history: message("NDATA/east", at(4), 5,
    data(1, "Double", 39.7, { timestamp: at(1), isHistorical: true }), data(1, "Double", 39.6, { isHistorical: true })),
  skid_death: message("DDEATH/east/skid", at(5), 6),
  east_earlier_death: message("NDEATH/east", at(-60), undefined, bdSeq(2)),
  east_death: message("NDEATH/east", at(0), undefined, bdSeq(3)),
  east_second_birth: message("NBIRTH/east", at(6), 0, bdSeq(4), born("Fan", 1, "Double", 900), born("PT", 2, "Double", 39.4)),
  east_second_data: message("NDATA/east", at(7), 1, data(1, "Double", 950), data(2, "Double", 39.3)),
  east_by_name: untyped("DDATA/east/skid", at(8), 255, { name: "PT", floatValue: 39 }, { name: "Gas/TT", intValue: 65529 }),
  east_by_name_again: untyped("DDATA/east/skid", at(9), 0, { name: "PT", floatValue: 38 }),

  lab_birth: message("NBIRTH/lab", at(0), 0, bdSeq(0), born("meter", 20, "Template", meter(1.5)),
    ...Object.entries({
      Int8: -128, Int16: -300, Int32: -70000, Int64: -5000000000, UInt8: 255, UInt16: 65535, UInt32: 4000000000,
      UInt64: 5000000000, Float: -0.5, Double: 1e-9, Boolean: false, DateTime: at(0), Bytes: Buffer.from("ab"),
    }).map(([type, value], index) => born(type, index, type, value))),
  lab_data: message("NDATA/lab", at(1), 1, data(20, "Template", meter(2.5)), data(0, "Int8", 7), data(9, "Double", NaN)),
  lab_meter_fails: untyped("NDATA/lab", at(2), 2, { alias: 20, isNull: true }),
};

const entries = Object.entries(messages).map(([name, [topic, bytes]]) =>
  `  "${name}": ${JSON.stringify([`spBv1.0/plant/${topic}`, Buffer.from(bytes).toString("hex")])}`);
console.log(`{\n${entries.join(",\n")}\n}`);
