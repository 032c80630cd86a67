// The limit that a set of charging profiles comes to, by the rules of OCPP 1.6 and 2.0.1.

function parse(request) {
  const profile = request.csChargingProfiles ?? request.chargingProfile;
  const schedule = [profile.chargingSchedule].flat()[0];
  return { ...profile, id: profile.chargingProfileId ?? profile.id, schedule };
}

function install(profiles, added) {
  const samePlace = (p) =>
    p.stackLevel === added.stackLevel && p.chargingProfilePurpose === added.chargingProfilePurpose;
  return [...profiles.filter((p) => p.id !== added.id && !samePlace(p)), added];
}

// In kW, or undefined if the profile says nothing of this moment. Times are in milliseconds.
function limitOf(profile, now, began) {
  const { schedule } = profile;
  if (now < Date.parse(profile.validFrom) || now >= Date.parse(profile.validTo)) return undefined;
  const relative = profile.chargingProfileKind === "Relative";
  const seconds = (now - (relative ? began : Date.parse(schedule.startSchedule))) / 1000;
  if (seconds >= schedule.duration) return undefined;
  const period = schedule.chargingSchedulePeriod.findLast((p) => p.startPeriod <= seconds);
  if (!period) return undefined;
  const watts = schedule.chargingRateUnit === "W" ? 1 : 230 * (period.numberPhases ?? 3);
  return (period.limit * watts) / 1000;
}

function limitKw(profiles, now, began) {
  for (const purpose of ["TxProfile", "TxDefaultProfile"]) {
    const limits = profiles
      .filter((p) => p.chargingProfilePurpose === purpose)
      .sort((a, b) => b.stackLevel - a.stackLevel)
      .map((p) => limitOf(p, now, began))
      .filter((kw) => kw !== undefined);
    if (limits.length) return limits[0];
  }
  return Infinity;
}

module.exports = { parse, install, limitKw };
