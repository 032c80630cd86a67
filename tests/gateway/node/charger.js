// An 11 kW charger on ocpp-rpc in strict mode. Its car takes more at once, and less only slowly.
const { setTimeout: sleep } = require("node:timers/promises");
const { RPCClient } = require("ocpp-rpc");
const { parse, install, limitKw } = require("./limits");

const RATED_KW = 11;
const FALL_MS = 300;

class Charger {
  constructor({ id, version, endpoint, slowSeconds = 0, unit = "W" }, faults) {
    Object.assign(this, { id, version, endpoint, slowSeconds, unit, faults });
    Object.assign(this, { profiles: [], queue: [], recent: [], kw: 0, wh: 5000, answerMs: 0 });
    Object.assign(this, { old: version === "1.6", steppedAt: Date.now(), mustBoot: true });
    this.stayConnected();
    setInterval(() => this.read(), 1000);
  }

  now = () => Date.now() - 1000 * this.slowSeconds;
  stamp = () => new Date(this.now()).toISOString();

  step() {
    const now = Date.now();
    this.wh += (this.kw * (now - this.steppedAt)) / 3600;
    this.steppedAt = now;
    const allowed = this.tx ? limitKw(this.profiles, this.now(), this.tx.began) : 0;
    this.recent = this.tx ? this.recent.filter(([at]) => at > now - FALL_MS) : [];
    this.recent.push([now, Math.min(allowed, RATED_KW)]);
    this.kw = Math.max(...this.recent.map(([, kw]) => kw));
  }

  async stayConnected() {
    for (;; await sleep(200)) {
      if (this.unplugged) continue;
      const client = new RPCClient({
        endpoint: this.endpoint,
        identity: this.id,
        protocols: [`ocpp${this.version}`],
        strictMode: true,
        reconnect: false,
      });
      client.on("strictValidationFailure", ({ error }) => this.faults.push(error.message));
      client.on("badMessage", ({ error }) => this.faults.push(error.message));
      client.handle(({ method, params }) => this.answer(method, params));
      this.client = client;
      try {
        await client.connect();
        await this.talk(client);
      } catch {
        await client.close({ force: true }).catch(() => {});
      }
    }
  }

  async talk(client) {
    if (this.mustBoot) {
      const about = this.old
        ? { chargePointVendor: "Test", chargePointModel: "Node" }
        : { reason: "PowerUp", chargingStation: { vendorName: "Test", model: "Node" } };
      await client.call("BootNotification", about);
      this.mustBoot = false;
    }
    while (client.state === RPCClient.OPEN) {
      if (this.car && !this.tx) await this.authorise(client);
      if (!this.queue.length) await sleep(20);
      else await this.queue[0](client).then(() => this.queue.shift());
    }
  }

  async answer(method, params) {
    const units = this.old ? { W: "Power", A: "Current" }[this.unit] : this.unit;
    const setting = (name) => (name.includes("Unit") ? units : "3");
    switch (method) {
      case "SetChargingProfile": {
        await sleep(this.answerMs);
        const profile = parse(params);
        const foreign = profile.transactionId === undefined || profile.transactionId !== this.tx?.id;
        if (profile.chargingProfilePurpose === "TxProfile" && foreign) return { status: "Rejected" };
        if (profile.schedule.chargingRateUnit !== this.unit) return { status: "Rejected" };
        this.profiles = install(this.profiles, profile);
        this.step();
        return { status: "Accepted" };
      }
      case "GetConfiguration":
        return {
          configurationKey: params.key.map((key) => ({ key, readonly: true, value: setting(key) })),
        };
      case "GetVariables":
        return {
          getVariableResult: params.getVariableData.map((row) => ({
            ...row,
            attributeStatus: "Accepted",
            attributeValue: setting(row.variable.name),
          })),
        };
      case "SetVariables":
        return {
          setVariableResult: params.setVariableData.map(({ component, variable }) => ({
            component,
            variable,
            attributeStatus: "Rejected",
          })),
        };
      default:
        return { status: method === "ClearChargingProfile" ? "Unknown" : "Rejected" };
    }
  }

  async authorise(client) {
    const idToken = { idToken: "CARD", type: "ISO14443" };
    await client.call("Authorize", this.old ? { idTag: "CARD" } : { idToken });
    const tx = (this.tx = { began: this.now(), seqNo: 0 });
    if (!this.old) {
      tx.id = `${this.id}-${Date.now()}`;
      return this.event("Started", "Authorized", { idToken });
    }
    const start = { connectorId: 1, idTag: "CARD", meterStart: this.meter(), timestamp: this.stamp() };
    this.queue.push(async (c) => (tx.id = (await c.call("StartTransaction", start)).transactionId));
  }

  meter = () => Math.floor(this.wh);

  meterValue() {
    const value = (figure) => (this.old ? String(figure) : figure);
    const sampledValue = [
      { value: value(this.meter()) },
      { value: value(Math.round(this.kw * 1000)), measurand: "Power.Active.Import" },
    ];
    return [{ timestamp: this.stamp(), sampledValue }];
  }

  event(eventType, triggerReason, more) {
    const event = {
      eventType,
      triggerReason,
      timestamp: this.stamp(),
      seqNo: this.tx.seqNo++,
      transactionInfo: { transactionId: this.tx.id },
      meterValue: this.meterValue(),
      // The standard names the EVSE only in a transaction's first event.
      ...(eventType === "Started" && { evse: { id: 1, connectorId: 1 } }),
      ...more,
    };
    this.queue.push((client) => client.call("TransactionEvent", event));
  }

  read() {
    const { tx } = this;
    if (!tx) return;
    if (!this.old) return this.event("Updated", "MeterValuePeriodic");
    const reading = { connectorId: 1, meterValue: this.meterValue() };
    this.queue.push((c) => c.call("MeterValues", { ...reading, transactionId: tx.id }));
  }

  stop() {
    const { tx } = this;
    if (!tx) return;
    const stop = { meterStop: this.meter(), timestamp: this.stamp() };
    if (!this.old) this.event("Ended", "EVDeparted");
    else this.queue.push((c) => c.call("StopTransaction", { ...stop, transactionId: tx.id }));
    this.tx = undefined;
    this.profiles = this.profiles.filter((p) => p.chargingProfilePurpose !== "TxProfile");
  }

  // What a test can do to it.
  arrive = () => (this.car = true);
  delay = (ms) => (this.answerMs = ms);

  leave() {
    this.car = false;
    this.stop();
  }

  disconnect() {
    this.unplugged = true;
    this.client.close({ force: true }).catch(() => {});
  }

  connect(endpoint) {
    this.endpoint = endpoint ?? this.endpoint;
    this.unplugged = false;
  }

  reboot() {
    this.disconnect();
    this.stop();
    Object.assign(this, { profiles: [], mustBoot: true });
    setTimeout(() => this.connect(), 300);
  }
}

module.exports = { Charger };
