// Decides what a bed shows, how urgent it is, and what it sounds.

import { alarmName, alarmTitle, rhythmName, timeOfDay } from "./words.js";

// An alarm's rank comes from the server. These place the page's own calls: a silent bed leads the medium ones.
const OWN_RANKS = { medium: 1003, technical: 2099, standby: 4000 };
const RATE_ALARMS = /^(asystole|ventricular_fibrillation|.*cardia)$/;
const LETHAL_RHYTHMS = { ventricular_fibrillation: "VF", asystole: "Asystole", ventricular_tachycardia: "VT" };
// The alarms under which a bed is not monitored, and whether its trace is hidden or only labelled.
const BLIND_COVERS = new Map([
  ["board_fault", "blank"],
  ["leads_off", "blank"],
  ["no_data", "blank"],
  ["noisy_signal", "note"],
  ["wrong_scale", "note"],
]);
const STATE_COVERS = {
  offline: ["OFFLINE", "This bed is not monitored"],
  stale: ["NO UPDATES", "This bed has stopped reporting"],
  contested: ["DUPLICATE BED", "Two monitors take turns under this name"],
  connecting: ["CONNECTING", "Not monitored yet"],
  finished: ["FINISHED", "The replay has come to its end"],
};
const FAULT_TITLES = { alarms: "ALARMS UNKNOWN", duplicate: "DUPLICATE BED" };

const rank = (call) => (call ? (call.rank ?? OWN_RANKS[call.priority]) + (call.unseen ? 0 : 0.5) : 9999);
const byUrgency = (a, b) => rank(a) - rank(b);
const names = new Intl.Collator([], { numeric: true });

export const byName = (a, b) => names.compare(a.name, b.name);
export const byNeed = (a, b) => byUrgency(a.calls[0], b.calls[0]) || byName(a, b);
export const loudest = (calls) => calls.filter((call) => call.sounds).sort(byUrgency)[0]?.priority ?? null;

/**
 * A call is one reason to look at a bed. A bed that cannot be reached cannot take an acknowledgement, so its
 * calls have a `key`, by which they are silenced here.
 */
export function assess(bed, outage, silenced) {
  const isLive = !outage && bed.state === "live";
  const isCurrent = isLive && bed.knows_alarms;
  const local = (key, priority, title) => {
    const unseen = !silenced.has(key);
    return { key, priority, title, unseen, sounds: unseen };
  };
  const calls = bed.alarms.map((alarm) => {
    const { priority, acknowledged } = alarm;
    const title = (isCurrent ? "" : "Last known: ") + alarmTitle(alarm);
    const looks = { rank: alarm.rank, hasEnded: !alarm.active };
    if (!isCurrent && !acknowledged) return { ...local(`${bed.name}/alarm/${alarm.id}`, priority, title), ...looks };
    return { ...looks, priority, title, unseen: !acknowledged, sounds: !acknowledged && !bed.pause_left_s };
  });
  const faults = outage ? [] : bed.faults;
  const titleOf = (fault) => `!! ${FAULT_TITLES[fault] ?? STATE_COVERS[bed.state][0]}`;
  calls.unshift(...faults.map((fault) => local(`${bed.name}/${fault}`, "medium", titleOf(fault))));
  const isOnStandby = isCurrent && bed.standby_left_s !== null;
  if (isOnStandby) calls.push({ priority: "standby", title: "STANDBY", unseen: true, sounds: false });
  calls.sort(byUrgency);

  const blind = bed.alarms.find((alarm) => alarm.active && BLIND_COVERS.has(alarm.name));
  let cover = null;
  if (outage) cover = ["blank", "NOT LIVE", "The connection is lost"];
  else if (!isLive) cover = ["blank", ...STATE_COVERS[bed.state]];
  else if (isOnStandby) cover = ["standby", "STANDBY", `Not monitored. Resumes within ${Math.ceil(bed.standby_left_s / 60)} min`];
  else if (blind) cover = [BLIND_COVERS.get(blind.name), "NOT MONITORED", alarmName(blind)];
  else if (faults.includes("alarms")) cover = ["note", FAULT_TITLES.alarms, "They do not arrive: check the broker's ACL"];
  else if (faults.length) cover = ["note", FAULT_TITLES.duplicate, "A second monitor has this name, and is not shown"];

  const last = calls.length ? null : bed.last_alarm;
  const active = bed.alarms.filter((alarm) => alarm.active && isCurrent);
  const { bradycardia_bpm: lowBpm, tachycardia_bpm: highBpm } = bed.limits;
  return {
    name: bed.name,
    label: bed.label || bed.name,
    about: [bed.label && bed.name, bed.patient !== "adult" && bed.patient].filter(Boolean).join(" · "),
    rhythm: active.map(({ name }) => Object.hasOwn(LETHAL_RHYTHMS, name) && LETHAL_RHYTHMS[name]).find(Boolean) ?? rhythmName(bed.vitals?.rhythm),
    ratePriority: active.find(({ name }) => RATE_ALARMS.test(name))?.priority,
    rateLimits: lowBpm ? `${lowBpm}–${highBpm}` : "bpm",
    lowered: Object.entries(bed.priorities).map(([name, to]) => `${alarmName({ name })} ${to === "off" ? "OFF" : "lowered"}`),
    isOnStandby,
    isLive,
    isCurrent,
    hasNumbers: isLive && !blind && !isOnStandby,
    isMonitored: isCurrent && !blind && !isOnStandby,
    isFinished: bed.state === "finished",
    canBeRemoved: !outage && ["offline", "stale", "finished"].includes(bed.state),
    alarmIds: bed.alarms.map((alarm) => alarm.id),
    calls,
    cover,
    vitals: isLive ? bed.vitals : null,
    pauseLeftS: isLive ? bed.pause_left_s : 0,
    idleText: last ? `Last alarm: ${alarmName(last)}, ${timeOfDay(last.time_s)}` : "",
  };
}
