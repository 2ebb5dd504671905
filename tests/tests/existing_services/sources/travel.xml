<?xml version="1.0" encoding="utf-8"?>
<edmx:Edmx Version="4.0" xmlns:edmx="http://docs.oasis-open.org/odata/ns/edmx">
  <edmx:DataServices>
    <Schema Namespace="Travel" xmlns="http://docs.oasis-open.org/odata/ns/edm">
      <EntityType Name="Guest">
        <Key><PropertyRef Name="Login"/></Key>
        <Property Name="Login" Type="Edm.String" Nullable="false"/>
        <Property Name="Town" Type="Edm.String"/>
        <NavigationProperty Name="Friends" Type="Collection(Travel.Guest)"/>
        <NavigationProperty Name="Journeys" Type="Collection(Travel.Journey)" ContainsTarget="true"/>
        <NavigationProperty Name="Club" Type="Travel.Club" Partner="Members"/>
      </EntityType>
      <EntityType Name="Club">
        <Key><PropertyRef Name="Id"/></Key>
        <Property Name="Id" Type="Edm.Int32" Nullable="false">
          <Annotation Term="Org.OData.Core.V1.Computed" Bool="true"/>
        </Property>
        <NavigationProperty Name="Members" Type="Collection(Travel.Guest)" Partner="Club"/>
        <NavigationProperty Name="Ports" Type="Collection(Travel.Port)" Partner="Clubs"/>
      </EntityType>
      <EntityType Name="Port">
        <Key><PropertyRef Name="Code"/></Key>
        <Property Name="Code" Type="Edm.String" Nullable="false"/>
        <NavigationProperty Name="Clubs" Type="Collection(Travel.Club)" Partner="Ports"/>
      </EntityType>
      <EntityType Name="Journey">
        <Key><PropertyRef Name="Number"/></Key>
        <Property Name="Number" Type="Edm.Int32" Nullable="false"/>
        <Property Name="Title" Type="Edm.String"/>
        <NavigationProperty Name="Legs" Type="Collection(Travel.Leg)" ContainsTarget="true"/>
        <NavigationProperty Name="Stops" Type="Collection(Travel.Port)"/>
      </EntityType>
      <EntityType Name="Leg">
        <Key><PropertyRef Name="Position"/></Key>
        <Property Name="Position" Type="Edm.Int32" Nullable="false"/>
      </EntityType>
      <EntityType Name="Crossing" BaseType="Travel.Leg">
        <NavigationProperty Name="From" Type="Travel.Port" Nullable="false"/>
        <NavigationProperty Name="To" Type="Travel.Port" Nullable="false"/>
      </EntityType>
      <EntityContainer Name="Agency">
        <EntitySet Name="Guests" EntityType="Travel.Guest"/>
        <EntitySet Name="Clubs" EntityType="Travel.Club"/>
        <EntitySet Name="Ports" EntityType="Travel.Port"/>
      </EntityContainer>
    </Schema>
  </edmx:DataServices>
</edmx:Edmx>
