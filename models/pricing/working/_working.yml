models:
  - name: priced_people
    description: The applicants, or else the included people.
  - name: present_values
    description: Behind premiums.
  - name: refusals
    description: Behind declined.
  - name: projected_profiles
    description: Behind state_occupancy.
