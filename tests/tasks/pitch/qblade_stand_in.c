/* A toy turbine behind QBlade's library interface, which behaves as QBlade's documentation says. It ends the
   process if it is called out of order. With OLD defined it is a library from before 2.0.8.
   With SAME_START defined every episode starts at the same azimuth. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int stage; /* 1 path, 2 instance, 3 project, 4 initialised */
static bool cleans_up = true, advised, has_field;
static double seconds, step, ramp_up, wind, shear, misalignment, rpm, azimuth, collective, control[5];

static void need(bool met, const char *what) {
  if (!met) { fprintf(stderr, "stand-in: %s\n", what); abort(); }
}

static bool create(int device, int group) {
  need(stage == 1 && device == 0 && group == 32, "instance");
  if (getenv("STAND_IN_HAS_NO_LICENCE")) return false;
  stage = 2;
  return true;
}
static bool advance(void) {
  advised = false;
  need(6 * rpm * step <= 5, "a step turns the rotor by more than 5 degrees");
  if (control[2] - control[3] > 7) return false; /* how the tests make it fail */
  seconds += step;
  azimuth = fmod(azimuth + 6 * rpm * step, 360);
  return true;
}
#ifdef OLD
int createInstance(int device, int group) { create(device, group); return 0; } /* void: any value may be left */
int advanceTurbineSimulation(void) { advance(); return 0; }
void setAutoClearTemp(bool on) { cleans_up = on; }
#else
bool createInstance(int device, int group) { return create(device, group); }
bool advanceTurbineSimulation(void) { return advance(); }
void setAutoCleanup(bool on) { cleans_up = on; }
void setOmpNumThreads(int threads) { need(threads == 1, "threads"); }
#endif

void setLibraryPath(const char *path) { need(strstr(path, ".so") != NULL, "path"); stage = 1; }
void loadProject(const char *path) {
  const char *places = getenv("LD_LIBRARY_PATH");
  need(stage >= 2 && !cleans_up && places && strstr(places, "Libraries"), "project");
  printf("Loading %s\n", path);
  fflush(stdout);
  stage = 3;
  has_field = false;
}
void loadSimDefinition(const char *path) { loadProject(path); }
void setTimestepSize(double size) { step = size; }
void setRampupTime(double time) { ramp_up = time; }
void setInitialConditions_at_num(double yaw, double pitch, double start, double speed, int turbine) {
  need(stage == 3 && turbine == 0 && yaw == 0, "conditions");
  collective = pitch; azimuth = start; rpm = speed;
#ifdef SAME_START
  azimuth = 0;
#endif
}
void setPowerLawWind(double speed, double across, double up, double exponent, double height) {
  need(up == 0 && height == 119, "steady wind");
  if (!has_field) { wind = speed; misalignment = across; shear = exponent; }
}
void addTurbulentWind(double speed, double height, double hub, double size, int points, double length, double dt,
                      const char *level, const char *kind, int seed, double up, double across, bool removed) {
  wind = speed; misalignment = across; shear = 0.2; has_field = true; /* It has no argument for the shear. */
}
/* Reads TurbSim's binary format, and keeps the mean wind's direction, and its shear between the top two rows. */
void loadTurbulentWindBinary(const char *path) {
  FILE *file = fopen(path, "rb");
  int16_t kind, point[3];
  int32_t sizes[4], title; /* up, across, tower points, planes */
  float grid[6], scales[6];  /* dz, dy, dt, speed, hub height, lowest height; slope and offset for u, v and w */
  need(file && fread(&kind, 2, 1, file) && fread(sizes, 16, 1, file) && fread(grid, 24, 1, file)
       && fread(scales, 24, 1, file) && fread(&title, 4, 1, file) && !fseek(file, title, SEEK_CUR), "wind file");
  double u[64] = {0}, along = 0, left = 0;
  for (int plane = 0; plane < sizes[3]; plane++)
    for (int row = 0; row < sizes[0]; row++)
      for (int column = 0; column < sizes[1]; column++) {
        need(fread(point, 6, 1, file), "the wind file is cut short");
        u[row] += (point[0] - scales[1]) / scales[0];
        along += (point[0] - scales[1]) / scales[0];
        left += (point[1] - scales[3]) / scales[2];
      }
  fclose(file);
  int top = sizes[0] - 1;
  need(grid[5] + top * grid[0] > 119 + 99 && (sizes[1] - 1) * grid[1] > 198, "the rotor leaves the wind field");
  shear = log(u[top] / u[top - 1]) / log((grid[5] + top * grid[0]) / (grid[5] + (top - 1) * grid[0]));
  wind = grid[3]; misalignment = -atan2(left, along) * 180 / M_PI; has_field = true;
}
void initializeSimulation(void) {
  need(stage == 3 && wind > 0, "initialise");
  if (ramp_up <= 0) rpm = 0; /* The rotor reaches its initial speed during the ramp-up. */
  stage = 4;
  seconds = 0;
}
void advanceController_at_num(double *values, int turbine) {
  need(stage == 4 && turbine == 0, "controller");
  double advice[5] = {1.17e7, misalignment, collective, collective, collective}; /* It would yaw into the wind. */
  memcpy(values, advice, sizeof advice);
  advised = true;
}
void setControlVars_at_num(double *values, int turbine) {
  need(advised && turbine == 0 && values[0] == 1.17e7, "control");
  memcpy(control, values, sizeof control);
}
void getTurbineOperation_at_num(double *values, int turbine) {
  for (int i = 0; i < 43; i++) values[i] = -1;
  values[0] = rpm * M_PI / 30; values[1] = 1e7; values[2] = wind;
  for (int blade = 0; blade < 3; blade++) {
    values[4 + blade] = control[2 + blade];
    values[7 + blade] = 1.6e7 * (1 + 0.05 * has_field * sin(seconds))
                        + 2e7 * shear * cos((azimuth + 120 * blade) * M_PI / 180)
                        - 2.2e6 * (control[2 + blade] - collective);
  }
  values[32] = 1e6 * (misalignment - control[1]); /* The side-side moment shows the tests the yaw error. */
  values[33] = 1e8; values[35] = seconds; values[36] = azimuth;
}
double getCustomData_at_num(const char *name, double span, int turbine) { return -1; }
void closeInstance(void) { stage = 0; }
